#include "core/heap/gate.h"

static SL_THREAD_LOCAL bool passes_forks;
/* The thread's calls and visits under way, on signal-safe heaps. Only its handlers share it. */
static SL_THREAD_LOCAL _Atomic uint8_t depth;

void sl_gate_count_call(int change)
{
    /* Fibers share one thread, and get no signals. */
    if (SL_VIRTUAL)
        return;
    /* The count covers all of the call, as the thread's handlers see it. */
    atomic_signal_fence(memory_order_seq_cst);
    sl_store(&depth, (uint8_t)(sl_load(&depth, relaxed) + change), relaxed);
    atomic_signal_fence(memory_order_seq_cst);
}

void sl_gate_pass_forks(bool passing)
{
    passes_forks = passing;
}

/* Why the gate is closed to this thread, or SL_GATE_OPEN. */
static uint32_t obstacle(const struct sl_heap *heap)
{
    /* Sequentially consistent: see sl_gate_enter(). It also pairs with sl_gate_open(). */
    uint32_t state = sl_load(&heap->gate_closed, seq_cst);
    bool passes =
        state == SL_GATE_OPEN || ((state & SL_GATE_FORKING) && passes_forks) ||
        (heap->config.signal_safe && sl_load(&depth, relaxed) > 1 && !(state & SL_GATE_SEALED)) ||
        sl_load(&heap->gate_keeper, relaxed) == (uintptr_t)pthread_self();
    return passes ? SL_GATE_OPEN : state;
}

void sl_gate_enter_slow(struct sl_cache *cache)
{
    for (uint32_t state = 0; (state = obstacle(cache->heap)) != SL_GATE_OPEN;) {
        sl_gate_leave(cache);
        sl_sleep_on(&cache->heap->gate_closed, state, 0);
        sl_store(&cache->inside_gate, 1, seq_cst);
    }
}

void sl_gate_begin_visit(struct sl_heap *heap)
{
    for (;;) {
        if (heap->config.signal_safe)
            sl_gate_count_call(1);
        /* Sequentially consistent: see sl_gate_enter(). */
        sl_fetch_add(&heap->gate_visitors, 1, seq_cst);
        uint32_t state = obstacle(heap);
        if (state == SL_GATE_OPEN)
            return;
        sl_gate_end_visit(heap);
        sl_sleep_on(&heap->gate_closed, state, 0);
    }
}

void sl_gate_end_visit(struct sl_heap *heap)
{
    /* Release: pairs with the wait in sl_gate_close(). */
    sl_fetch_sub(&heap->gate_visitors, 1, release);
    if (heap->config.signal_safe)
        sl_gate_count_call(-1);
}

void sl_gate_close(struct sl_heap *heap, enum sl_gate_state cause)
{
    sl_store(&heap->gate_keeper, (uintptr_t)pthread_self(), relaxed);
    /* Sequentially consistent, all three: see sl_gate_enter(). Only visitors add caches. */
    sl_store(&heap->gate_closed, cause, seq_cst);
    for (uint32_t turns = 0; sl_load(&heap->gate_visitors, seq_cst) != 0;)
        sl_wait_turn(&turns);
    SL_EACH_CACHE (cache, heap) {
        for (uint32_t turns = 0; sl_load(&cache->inside_gate, seq_cst) != 0;)
            sl_wait_turn(&turns);
    }
}

bool sl_gate_seal(struct sl_heap *heap)
{
    if (!heap->config.signal_safe)
        return true;
    /* Sequentially consistent, all: as in sl_gate_close(). */
    sl_fetch_or(&heap->gate_closed, SL_GATE_SEALED, seq_cst);
    bool is_empty = sl_load(&heap->gate_visitors, seq_cst) == 0;
    SL_EACH_CACHE (cache, heap)
        is_empty = is_empty && !sl_load(&cache->inside_gate, seq_cst);
    return is_empty;
}

void sl_gate_unseal(struct sl_heap *heap)
{
    sl_fetch_and(&heap->gate_closed, ~(uint32_t)SL_GATE_SEALED, relaxed);
    sl_wake(&heap->gate_closed, INT32_MAX);
}

void sl_gate_open(struct sl_heap *heap)
{
    /* Release: pairs with the load by whoever passes next. */
    sl_store(&heap->gate_closed, SL_GATE_OPEN, release);
    /* Only now, for a handler in this thread. */
    atomic_signal_fence(memory_order_seq_cst);
    sl_store(&heap->gate_keeper, 0, relaxed);
    sl_wake(&heap->gate_closed, INT32_MAX);
}

void sl_gate_clear(struct sl_heap *heap)
{
    sl_store(&heap->gate_visitors, 0, relaxed);
    SL_EACH_CACHE (cache, heap) {
        if (sl_load(&cache->inside_gate, relaxed))
            sl_store(&cache->inside_gate, 0, relaxed);
    }
}
