#include "harness/virtual/explore/causal_history.h"

struct clocks causal_clocks[2 * MOST_EVENTS + 1];

/*
 * Whether the first call's end happens before the second's start. Thread n + 1 is fiber n. Thread 0
 * sets up and judges, so its calls are ordered with all.
 */
static bool precedes(struct event first, struct event second)
{
    if (first.thread == 0 || second.thread == 0)
        return first.end < second.start;
    uint32_t fiber = first.thread - 1;
    return causal_clocks[first.end].of[fiber] <= causal_clocks[second.start].of[fiber];
}

static bool is_out_of_order(enum sl_order order, struct stay first, struct stay second)
{
    if (order == SL_ORDER_ANY || !precedes(first.push, second.push))
        return false;
    return order == SL_ORDER_FIFO
               ? precedes(second.pop, first.pop)
               : precedes(second.push, first.pop) && precedes(first.pop, second.pop);
}

const char *causal_fault(struct list_history list)
{
    const struct stay *end = list.stays + list.stay_count;
    for (const struct stay *stay = list.stays; stay < end; stay++) {
        for (const struct event *miss = list.misses; miss < list.misses + list.miss_count; miss++) {
            if (!precedes(stay->push, *miss) || miss->end > stay->pop.start)
                continue;
            history_narrate((struct stay[]){*stay, {*miss, *miss}}, 2, list.times);
            return "a pop returned NULL although the list was never empty during it";
        }
        for (const struct stay *other = list.stays; other < end; other++) {
            if (!is_out_of_order(list.order, *stay, *other))
                continue;
            history_narrate((struct stay[]){*stay, *other}, 2, list.times);
            return list.order == SL_ORDER_FIFO
                       ? "calls that happen one before the other are not in FIFO order"
                       : "calls that happen one before the other are not in LIFO order";
        }
    }
    return NULL;
}
