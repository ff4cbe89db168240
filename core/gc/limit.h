/*
 * The memory limit. `memory-limit` is for the heap's resident pages and its metadata together, and
 * `max-heap` implies a limit for the pages in spans. Either may lower the heap goal.
 *
 * A limit that leaves the heap less than a fifth of its live size to grow by could make the
 * collector run all the time. There `memory-limit` gives way as far as it takes to leave the
 * mutators half of their time, but not beyond the goal of gogc.
 */
#ifndef CORE_GC_LIMIT_H
#define CORE_GC_LIMIT_H

#include "core/gc/state/state.h"

/* In the stop that ends marking, before marked_bytes and heap_bytes change. */
void sl_limit_measure(struct sl_gc *gc);
/*
 * Then, and for a new heap: sets ceiling_bytes and most_resident_bytes. Returns the goal, which is
 * `gogc_goal_bytes` or less.
 */
uint64_t sl_limit_goal(struct sl_gc *gc, uint64_t gogc_goal_bytes, uint64_t root_bytes);
/* What the pacer should take heap_bytes to be. At a limit, large objects in the making count. */
uint64_t sl_limit_pressure(const struct sl_gc *gc, uint64_t heap_bytes);
/* Whether a large object would pass the limit now, but not after a cycle. */
bool sl_limit_needs_cycle(const struct sl_gc *gc, uint64_t bytes);

#endif
