#include "core/heap/gate.h"

static SL_THREAD_LOCAL bool passes_forks;

void sl_gate_pass_forks(bool passing)
{
    passes_forks = passing;
}

/* Why the gate is closed to this thread, or SL_GATE_OPEN. */
static uint32_t obstacle(const struct sl_heap *heap)
{
    /* Sequentially consistent: see sl_gate_enter(). It also pairs with sl_gate_open(). */
    uint32_t cause = sl_load(&heap->gate_closed, seq_cst);
    bool passes = cause == SL_GATE_OPEN || (cause == SL_GATE_FORKING && passes_forks) ||
                  sl_load(&heap->gate_closer, relaxed) == (uintptr_t)pthread_self();
    return passes ? SL_GATE_OPEN : cause;
}

void sl_gate_enter_slow(struct sl_cache *cache)
{
    for (uint32_t cause = 0; (cause = obstacle(cache->heap)) != SL_GATE_OPEN;) {
        sl_gate_leave(cache);
        sl_sleep_on(&cache->heap->gate_closed, cause, 0);
        sl_store(&cache->inside_gate, 1, seq_cst);
    }
}

struct sl_visitors *sl_gate_begin_visit(struct sl_heap *heap)
{
    struct sl_visitors *visitors = &heap->visitors[sl_os_current_cpu() % SL_VISITOR_COUNTS];
    for (;;) {
        /* Sequentially consistent: see sl_gate_enter(). */
        sl_fetch_add(&visitors->count, 1, seq_cst);
        uint32_t cause = obstacle(heap);
        if (cause == SL_GATE_OPEN)
            return visitors;
        sl_gate_end_visit(visitors);
        sl_sleep_on(&heap->gate_closed, cause, 0);
    }
}

void sl_gate_end_visit(struct sl_visitors *visitors)
{
    /* Release: pairs with the wait in sl_gate_close(). */
    sl_fetch_sub(&visitors->count, 1, release);
}

void sl_gate_close(struct sl_heap *heap, enum sl_gate_state cause)
{
    if (heap->config.signal_safe)
        return;
    sl_store(&heap->gate_closer, (uintptr_t)pthread_self(), relaxed);
    /* Sequentially consistent, all three: see sl_gate_enter(). Only visitors add caches. */
    sl_store(&heap->gate_closed, cause, seq_cst);
    for (size_t index = 0; index < SL_VISITOR_COUNTS; index++) {
        for (uint32_t turns = 0; sl_load(&heap->visitors[index].count, seq_cst) != 0;)
            sl_wait_turn(&turns);
    }
    SL_EACH_CACHE (record, heap) {
        for (uint32_t turns = 0; sl_load(&record->cache->inside_gate, seq_cst) != 0;)
            sl_wait_turn(&turns);
    }
}

void sl_gate_open(struct sl_heap *heap)
{
    sl_store(&heap->gate_closer, 0, relaxed);
    /* Release: pairs with the load by whoever passes next. */
    sl_store(&heap->gate_closed, SL_GATE_OPEN, release);
    sl_wake(&heap->gate_closed, INT32_MAX);
}

void sl_gate_clear(struct sl_heap *heap)
{
    for (size_t index = 0; index < SL_VISITOR_COUNTS; index++) {
        if (sl_load(&heap->visitors[index].count, relaxed))
            sl_store(&heap->visitors[index].count, 0, relaxed);
    }
    SL_EACH_CACHE (record, heap) {
        if (sl_load(&record->cache->inside_gate, relaxed))
            sl_store(&record->cache->inside_gate, 0, relaxed);
    }
}
