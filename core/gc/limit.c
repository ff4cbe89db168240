/*
 * The memory limit. `memory-limit` is for the heap's resident pages and its metadata together, and
 * `max-heap` implies a limit for the pages in spans. Either may lower the heap goal.
 *
 * A limit that leaves the heap less than a fifth of its live size to grow by could make the
 * collector run all the time. There `memory-limit` gives way as far as it takes to leave the
 * mutators half of their time, but not beyond the goal of gogc.
 */
#include "core/base/os.h"
#include "core/gc/collector.h"

#include <spanlab/bits.h>

enum {
    /* Between the goal and the limit, for marking that ends late. */
    HEADROOM_PERCENT = 3,
    /* Free pages may be in page caches, or in runs that are too short. */
    MAX_HEAP_PERCENT = 90,
    /* The heap may always grow by so much, and by a 64th. */
    LEAST_GROWTH_BYTES = 65536,
};

static uint64_t less(uint64_t bytes, uint64_t other_bytes)
{
    return bytes - sl_min(bytes, other_bytes);
}

/* Free places in spans are waste only as far as the heap took new spans in spite of them. */
static void measure_waste(struct sl_gc *gc, uint64_t heap_bytes)
{
    struct sl_limit *limit = &gc->limit;
    uint64_t waste_bytes =
        less(gc->unswept_pages * SL_PAGE_BYTES, heap_bytes + limit->unused_bytes);
    limit->unused_bytes = 0;
    if (gc->unswept_pages > limit->span_pages || waste_bytes < limit->waste_bytes)
        limit->waste_bytes = waste_bytes;
    limit->span_pages = gc->unswept_pages;
}

/* What the mutators allocate between cycles, in as much time as this one cost each of them. */
static uint64_t fair_growth_bytes(const struct sl_gc *gc)
{
    const struct sl_cycle *cycle = &gc->cycle;
    uint64_t cpu_ns = sl_load(&gc->assist_ns, relaxed) + sl_load(&gc->background_ns, relaxed) +
                      sl_load(&gc->waiting_ns, relaxed);
    uint64_t cpus = sl_max(sl_min(gc->running_mutators, gc->heap->pages.cpus), 1);
    uint64_t cost_ns =
        sl_min(cpu_ns / cpus + 2 * cycle->first_pause_ns, sl_os_now_ns() - cycle->start_ns);
    double rate = (double)less(cycle->start_bytes, gc->marked_bytes) /
                  (double)(less(cycle->start_ns, gc->last_end_ns) + 1);
    double trigger_share = (double)(gc->trigger_bytes - gc->marked_bytes + 1) /
                           (double)(gc->goal_bytes - gc->marked_bytes + 1);
    return (uint64_t)(rate * (double)cost_ns / sl_between(0.5, trigger_share, 1));
}

void sl_limit_measure(struct sl_gc *gc)
{
    if (!gc->config.memory_limit_bytes && !gc->heap->config.max_heap_bytes)
        return;
    measure_waste(gc, sl_load(&gc->heap_bytes, relaxed));
    gc->limit.fair_growth_bytes = fair_growth_bytes(gc);
    gc->limit.rested_ns = 2 * sl_os_now_ns() - gc->cycle.start_ns;
}

static uint64_t goal_under(const struct sl_gc *gc, uint64_t ceiling_bytes)
{
    return sl_max(ceiling_bytes / 100 * (100 - HEADROOM_PERCENT),
                  gc->marked_bytes + gc->marked_bytes / 64 + LEAST_GROWTH_BYTES);
}

/* How far memory-limit must give way, if it leaves objects so many bytes. */
static uint64_t excess_bytes(const struct sl_gc *gc, uint64_t ceiling_bytes)
{
    uint64_t live_bytes = gc->traced_bytes;
    if (ceiling_bytes >= live_bytes + sl_max(live_bytes / 5, 4 * (uint64_t)LEAST_GROWTH_BYTES))
        return 0;
    uint64_t growth_bytes = gc->limit.fair_growth_bytes;
    if (gc->config.gogc == SL_GOGC_OFF)
        growth_bytes = sl_min(growth_bytes, sl_max(live_bytes, 4 * SL_MIB));
    return less((gc->marked_bytes + growth_bytes) / (100 - HEADROOM_PERCENT) * 100, ceiling_bytes);
}

uint64_t sl_limit_goal(struct sl_gc *gc, uint64_t root_bytes)
{
    uint64_t max_heap_bytes = gc->heap->config.max_heap_bytes;
    uint64_t ceiling_bytes = UINT64_MAX;
    uint64_t resident_bytes = UINT64_MAX;
    if (gc->config.memory_limit_bytes) {
        uint64_t other_bytes =
            gc->limit.waste_bytes + sl_heap_metadata_bytes(gc->heap) + root_bytes;
        ceiling_bytes = less(gc->config.memory_limit_bytes, other_bytes);
        ceiling_bytes += excess_bytes(gc, ceiling_bytes);
        resident_bytes = less(ceiling_bytes + other_bytes, root_bytes);
    }
    sl_store(&gc->most_resident_bytes, resident_bytes, relaxed);
    gc->limit.was_full = sl_exchange(&gc->is_over_limit, false, relaxed);
    if (max_heap_bytes)
        ceiling_bytes = sl_min(
            ceiling_bytes, less(max_heap_bytes / 100 * MAX_HEAP_PERCENT, gc->limit.waste_bytes));
    gc->ceiling_bytes = ceiling_bytes;
    if (ceiling_bytes == UINT64_MAX)
        return UINT64_MAX;
    uint64_t goal_bytes = goal_under(gc, ceiling_bytes);
    gc->ceiling_bytes = sl_max(ceiling_bytes, goal_bytes);
    return goal_bytes;
}

/*
 * The pages may fill before the objects do: spans waste more than last time, or lie in many
 * threads' bins. Then a cycle may come twice as soon, or as soon as the mutators have had their
 * half.
 */
uint64_t sl_limit_pressure(const struct sl_gc *gc, uint64_t heap_bytes)
{
    heap_bytes += gc->is_at_limit ? sl_load(&gc->clearing_bytes, relaxed) : 0;
    bool is_full = sl_load(&gc->is_over_limit, relaxed) &&
                   (heap_bytes > gc->marked_bytes + (gc->goal_bytes - gc->marked_bytes) / 2 ||
                    sl_os_now_ns() >= gc->limit.rested_ns);
    return is_full ? sl_max(heap_bytes, gc->ceiling_bytes) : heap_bytes;
}

bool sl_limit_needs_cycle(const struct sl_gc *gc, uint64_t bytes)
{
    return gc->is_at_limit && gc->traced_bytes + bytes < gc->goal_bytes &&
           sl_load(&gc->heap_bytes, relaxed) + sl_load(&gc->clearing_bytes, relaxed) + bytes >
               gc->ceiling_bytes;
}
