/*
 * A thread's status is RUNNING, when it may touch the heap, or else BLOCKED: it is at a safepoint,
 * has said so, or has detached. A blocked one may also be either or both of:
 *
 *   HELD  a running marker scans its stack.
 *   BUSY  one thread uses its cache and the unused part of its stack, and may be in the kernel.
 *
 * These calls are for other threads, and never wait. world/world.c has the thread's own side.
 */
#ifndef CORE_GC_STATE_STATUS_H
#define CORE_GC_STATE_STATUS_H

#include "core/gc/state/state.h"

enum { SL_BLOCKED = 0, SL_RUNNING = 1, SL_HELD = 2, SL_BUSY = 4 };

static inline bool sl_is_running(const struct sl_gc_thread *thread)
{
    return sl_load(&thread->status, relaxed) == SL_RUNNING;
}

static inline void sl_request_safepoint(struct sl_gc_thread *thread)
{
    /* Sequentially consistent: see sl_gc_safepoint_slow(). */
    sl_store((_Atomic uint32_t *)&thread->shown.safepoint_requested, 1, seq_cst);
}

/* Gives a blocked thread HELD or BUSY, so it cannot unblock. False if it runs or has the flag. */
static inline bool sl_status_hold(struct sl_gc_thread *thread, uint32_t flag)
{
    uint32_t status = sl_load(&thread->status, relaxed);
    /* Acquire: pairs with block_as() and sl_status_let_go(), so all is seen as it was left. */
    return !(status & (SL_RUNNING | flag)) &&
           sl_cas(&thread->status, &status, status | flag, acquire, relaxed);
}

static inline void sl_status_let_go(struct sl_gc_thread *thread, uint32_t flag)
{
    /* Release: pairs with unblock_from(), sl_status_hold() and sl_world_stop(). */
    sl_fetch_and(&thread->status, ~flag, release);
}

#endif
