/*
 * The rate at which lines pass between memory and the caches. Fibers ask out of the order of their
 * clocks, so a channel is no queue. Its time is cut into slices, and a request takes the first room
 * that is left at or after its own time.
 */
#include "harness/virtual/simulate/lines.h"

#include <spanlab/bits.h>

/* A slice is 262 ns, and the ring is far longer than any fiber's lead. */
enum { SLICE_SHIFT = 18, SLICES = 256 };

struct channel {
    struct slice {
        uint32_t number;
        uint64_t taken;
    } slices[SLICES];
    /* The slices from `full_from` up to `full_until` have no room. */
    uint64_t full_from, full_until;
};

static uint64_t claim(struct channel *channel, uint64_t now, uint64_t length)
{
    uint64_t first = now >> SLICE_SHIFT;
    uint64_t number = first;
    if (first >= channel->full_from && first < channel->full_until) {
        first = channel->full_from;
        number = channel->full_until;
    }
    uint64_t start = 0;
    for (;; number++) {
        struct slice *slice = &channel->slices[number % SLICES];
        if (slice->number != (uint32_t)number)
            *slice = (struct slice){(uint32_t)number, 0};
        uint64_t piece = sl_min(length, (1U << SLICE_SHIFT) - slice->taken);
        start = (number << SLICE_SHIFT) + slice->taken;
        slice->taken += piece;
        if ((length -= piece) == 0)
            break;
    }
    if (number > first) {
        channel->full_from = first;
        channel->full_until = number;
    }
    return number > now >> SLICE_SHIFT ? start : now;
}

uint64_t bandwidth_claim(uint32_t node, uint32_t core, uint64_t now, uint32_t lines)
{
    static struct channel nodes[MOST_CORES];
    static struct channel groups[MOST_CORES];
    uint64_t at_node = claim(&nodes[node % MOST_CORES], now, lines * timing.costs[COST_NODE_LINE]);
    uint64_t at_group =
        claim(&groups[machine.layout->groups[core]], now, lines * timing.costs[COST_GROUP_LINE]);
    return sl_max(at_node, at_group) - now;
}
