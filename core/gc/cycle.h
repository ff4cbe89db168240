/* A cycle's course. The caller is running, and each of these is a safepoint. */
#ifndef CORE_GC_CYCLE_H
#define CORE_GC_CYCLE_H

#include "core/gc/state/state.h"

/* A stop for a cycle that is only due may be called off (world.h). */
enum sl_urgency { SL_DUE, SL_OVERDUE, SL_FORCED };
/* A worker leaves the end of marking to others. A waiter cannot go on before it, and so insists. */
enum sl_marker { SL_WORKER, SL_ASSISTANT, SL_WAITER };

/* Finishes the sweep and tries to start marking, unless another thread starts a cycle first. */
void sl_cycle_start(struct sl_gc_thread *thread, enum sl_urgency urgency);
/*
 * Marks for about `budget_bytes`, and ends the marking if nothing is left. Returns the bytes, which
 * are 0 if other threads hold all the work.
 */
uint64_t sl_cycle_mark(struct sl_gc_thread *thread, uint64_t budget_bytes, enum sl_marker marker);
/* Returns when the cycle with this number has been marked and swept. It forces one if need be. */
void sl_cycle_complete(struct sl_gc_thread *thread, uint64_t cycle);
/* Whether marking seems to have run out of work. */
bool sl_cycle_may_end(const struct sl_gc *gc);
/* While marking. Stops the world, and ends the marking unless that finds much more to do. */
void sl_cycle_try_to_end(struct sl_gc_thread *thread, bool insists);

#endif
