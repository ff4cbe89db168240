/*
 * The heap goal and the trigger. The goal is the heap's size when marking should end, and a cycle
 * starts at the trigger, somewhat before. The key `pacer` chooses how both are set:
 *
 *   step          The trigger moves by 5% of the way, earlier if the last cycle leaned on assists.
 *                 The goal counts the roots, and marking expects as much work as last time.
 *   proportional  Go 1.15's. A controller moves the trigger by half of its error.
 *                 Marking expects a share of what could be scanned.
 *
 * Under both, marking that finds more work than it expected may take the heap 10% past the goal.
 * A memory limit may lower all of these (limit.h).
 */
#ifndef CORE_GC_GOAL_H
#define CORE_GC_GOAL_H

#include "core/gc/state/state.h"

/* For a new heap, and in the stop that starts marking. */
void sl_goal_init(struct sl_gc *gc);
void sl_goal_begin(struct sl_gc *gc);
/* In the stop that ends marking. It sets marked_bytes, and restarts heap_bytes from there. */
void sl_goal_end(struct sl_gc *gc, uint64_t traced_bytes, uint64_t stack_bytes);

/* The marking that `bytes` of allocation must pay for, if it is to end in time; or INT64_MAX. */
int64_t sl_goal_work_owed(const struct sl_gc *gc, uint64_t heap_bytes, uint64_t bytes);
/* An assist does at least this much, and keeps the rest as credit. */
uint64_t sl_goal_least_assist_bytes(const struct sl_gc *gc);

#endif
