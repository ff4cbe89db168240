/*
 * Stopping the world. A thread's status is RUNNING, when it may touch the heap, or else BLOCKED: it
 * is at a safepoint, has said so, or has detached. A blocked one may also be either or both of:
 *
 *   HELD  a running marker scans its stack.
 *   BUSY  one thread uses its cache and the unused part of its stack, and may be in the kernel.
 *
 * The stopper sets `stopping`, summons all, and waits until none is RUNNING or HELD. A thread that
 * unblocks first says RUNNING and then reads `stopping`, so at least one of the two sees the other.
 *
 * A thread that the kernel has preempted would keep all others waiting. So a stop that does not
 * insist is called off if a thread is slow to answer, and is not tried again until it has.
 */
#ifndef CORE_GC_WORLD_H
#define CORE_GC_WORLD_H

#include "core/gc/collector.h"

enum { SL_BLOCKED = 0, SL_RUNNING = 1, SL_HELD = 2, SL_BUSY = 4 };

/* False if it was called off, or if another thread stopped the world: anything may have changed. */
bool sl_world_stop(struct sl_gc_thread *thread, bool insists);
void sl_world_start(struct sl_gc_thread *thread);
/* A stop with no work. Every thread has then finished what it began between two safepoints. */
void sl_world_synchronize(struct sl_gc_thread *thread);

/* Whether fewer mutators are running than there are CPUs. A hint. */
bool sl_world_has_idle_cpu(const struct sl_gc *gc);

/* Calls a thread to its next safepoint. */
void sl_world_summon(struct sl_gc_thread *thread);
/* Gives a blocked thread HELD or BUSY, so it cannot unblock. False if it runs, or has that already.
 */
bool sl_world_hold(struct sl_gc_thread *thread, uint32_t flag);
void sl_world_let_go(struct sl_gc_thread *thread, uint32_t flag);

/* Between these two safepoints the caller is BUSY, so that no stop waits for its system calls. */
void sl_world_leave(struct sl_gc_thread *thread);
void sl_world_return(struct sl_gc_thread *thread);
/* One turn of a wait, as sl_wait_turn(), during which the caller counts as blocked. */
void sl_world_wait_turn(struct sl_gc_thread *thread, uint32_t *turns);

static inline bool sl_is_running(const struct sl_gc_thread *thread)
{
    return sl_load(&thread->status, relaxed) == SL_RUNNING;
}

#endif
