/*
 * Stopping the world. A thread's status is one of:
 *
 *   RUNNING  it may touch the heap.
 *   BLOCKED  it touches nothing: it is at a safepoint, has said so, or has detached.
 *   HELD     blocked, while a running marker scans its stack.
 *
 * The stopper sets `stopping`, summons all, and waits until each is BLOCKED. A thread that unblocks
 * first says RUNNING and then reads `stopping`, so at least one of the two sees the other.
 */
#ifndef CORE_GC_WORLD_H
#define CORE_GC_WORLD_H

#include "core/gc/collector.h"

enum { SL_BLOCKED, SL_RUNNING, SL_HELD };

/* False if another thread was stopping it. That stop is then over, so anything may have changed. */
bool sl_world_stop(struct sl_gc_thread *thread);
void sl_world_start(struct sl_gc_thread *thread);

/* Whether fewer mutators are running than there are CPUs. A hint. */
bool sl_world_has_idle_cpu(const struct sl_gc *gc);

/* Calls a thread to its next safepoint. */
void sl_world_summon(struct sl_gc_thread *thread);
/* Keeps a blocked thread from unblocking. False if it is not BLOCKED. */
bool sl_world_hold(struct sl_gc_thread *thread);
void sl_world_let_go(struct sl_gc_thread *thread);
/* One turn of a wait, as sl_wait_turn(), during which the caller counts as blocked. */
void sl_world_wait_turn(struct sl_gc_thread *thread, uint32_t *turns);

#endif
