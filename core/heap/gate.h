/*
 * The gate stands around every slow path of a heap. Closing it waits until all threads are out,
 * and keeps them out. fork() happens behind closed gates, so the child finds no lock held and no
 * lock-free operation half done, in any variant, with no help from the variant.
 *
 * Passing an open gate costs one exchange on the thread's own cache line. It does not nest.
 *
 * With signal-safe=on the gate never closes. A handler that waited at it might have interrupted the
 * holder of any lock that the closer needs. No part of such a heap waits for a call that is half
 * done, so the child of a fork takes the other threads for stalled.
 */
#ifndef CORE_HEAP_GATE_H
#define CORE_HEAP_GATE_H

#include "core/heap/cache.h"

enum sl_gate_state { SL_GATE_OPEN, SL_GATE_PAUSED, SL_GATE_FORKING };

void sl_gate_enter_slow(struct sl_cache *cache);

static inline void sl_gate_enter(struct sl_cache *cache)
{
    /* Sequentially consistent, as in sl_gate_close(): at least one of the two sees the other. */
    sl_store(&cache->inside_gate, 1, seq_cst);
    if (SL_UNLIKELY(sl_load(&cache->heap->gate_closed, seq_cst)))
        sl_gate_enter_slow(cache);
}

static inline void sl_gate_leave(struct sl_cache *cache)
{
    /* Release: pairs with the wait in sl_gate_close(). */
    sl_store(&cache->inside_gate, 0, release);
}

/* The same for a thread that is gaining or losing its cache. The second takes the first's result.
 */
struct sl_visitors *sl_gate_begin_visit(struct sl_heap *heap);
void sl_gate_end_visit(struct sl_visitors *visitors);

/* The closer itself can still pass. Callers take turns through the mutex in process.c. */
void sl_gate_close(struct sl_heap *heap, enum sl_gate_state cause);
void sl_gate_open(struct sl_heap *heap);
/* For a thread that allocates only under a lock that fork() holds: it need not wait for a fork. */
void sl_gate_pass_forks(bool passing);
/* In the child of a fork: forgets the threads that were just trying the gate. */
void sl_gate_clear(struct sl_heap *heap);

#endif
