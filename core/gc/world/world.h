/*
 * Threads, and stopping the world. state/status.h says what a thread's status means.
 *
 * The stopper sets `stopping`, requests safepoints, and waits until none is RUNNING or HELD. A
 * thread that unblocks first says RUNNING and then reads `stopping`, so at least one of the two
 * sees the other.
 *
 * A thread that the kernel has preempted would keep all others waiting. So a stop that does not
 * insist is called off if a thread is slow to answer, and is not tried again until it has.
 */
#ifndef CORE_GC_WORLD_WORLD_H
#define CORE_GC_WORLD_WORLD_H

#include "core/gc/state/status.h"

/* A new or spare record, blocked. NULL without memory. */
struct sl_gc_thread *sl_gc_thread_take(struct sl_gc *gc);
/*
 * Frees all spare records but so many. If there are any, it stops the world. With 0, it also waits
 * for those that another thread is freeing. A safepoint.
 */
void sl_gc_free_spare_threads(struct sl_gc_thread *thread, uint32_t kept);
/* Detaches at any depth of nesting. The second is for a thread that exits while it is attached. */
void sl_gc_detach_wholly(struct sl_gc_thread *thread);
void sl_gc_thread_exits(void *mutator);

/* False if it was called off, or if another thread stopped the world: anything may have changed. */
bool sl_world_stop(struct sl_gc_thread *thread, bool insists);
void sl_world_start(struct sl_gc_thread *thread);
/* A stop with no work. Every thread has then finished what it began between two safepoints. */
void sl_world_synchronize(struct sl_gc_thread *thread);

/* Whether fewer mutators are running than there are CPUs. A hint. */
bool sl_world_has_idle_cpu(const struct sl_gc *gc);

/* Between these two safepoints the caller is BUSY, so that no stop waits for its system calls. */
void sl_world_leave(struct sl_gc_thread *thread);
void sl_world_return(struct sl_gc_thread *thread);
/* One turn of a wait, as sl_wait_turn(), during which the caller counts as blocked. */
void sl_world_wait_turn(struct sl_gc_thread *thread, uint32_t *turns);

#endif
