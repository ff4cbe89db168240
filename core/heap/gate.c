#include "core/heap/gate.h"

static bool must_wait(const struct sl_heap *heap)
{
    /* Sequentially consistent: see sl_gate_enter(). It also pairs with sl_gate_open(). */
    return sl_load(&heap->gate_closed, seq_cst) &&
           sl_load(&heap->gate_keeper, relaxed) != (uintptr_t)pthread_self();
}

void sl_gate_enter_slow(struct sl_cache *cache)
{
    while (must_wait(cache->heap)) {
        sl_gate_leave(cache);
        sl_sleep_on(&cache->heap->gate_closed, 1, 0);
        sl_store(&cache->inside_gate, 1, seq_cst);
    }
}

void sl_gate_begin_visit(struct sl_heap *heap)
{
    /* Sequentially consistent: see sl_gate_enter(). */
    while (sl_fetch_add(&heap->gate_visitors, 1, seq_cst), must_wait(heap)) {
        sl_gate_end_visit(heap);
        sl_sleep_on(&heap->gate_closed, 1, 0);
    }
}

void sl_gate_end_visit(struct sl_heap *heap)
{
    /* Release: pairs with the wait in sl_gate_close(). */
    sl_fetch_sub(&heap->gate_visitors, 1, release);
}

void sl_gate_close(struct sl_heap *heap)
{
    sl_store(&heap->gate_keeper, (uintptr_t)pthread_self(), relaxed);
    /* Sequentially consistent, all three: see sl_gate_enter(). Only visitors add caches. */
    sl_store(&heap->gate_closed, 1, seq_cst);
    for (uint32_t turns = 0; sl_load(&heap->gate_visitors, seq_cst) != 0;)
        sl_wait_turn(&turns);
    SL_EACH_CACHE (cache, heap) {
        for (uint32_t turns = 0; sl_load(&cache->inside_gate, seq_cst) != 0;)
            sl_wait_turn(&turns);
    }
}

void sl_gate_open(struct sl_heap *heap)
{
    sl_store(&heap->gate_keeper, 0, relaxed);
    /* Release: pairs with the load by whoever passes next. */
    sl_store(&heap->gate_closed, 0, release);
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
