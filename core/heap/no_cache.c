/* A free in a thread that cannot get a cache. */
#include "core/cache/bin.h"
#include "core/heap/gate.h"

static void free_unfreed_blocks(struct sl_cache *cache)
{
    struct sl_heap *heap = cache->heap;
    /* Acquire: pairs with sl_free_without_cache(). */
    for (void *next = sl_exchange(&heap->unfreed_blocks, NULL, acquire); next;) {
        void *block = next;
        next = *(void **)block;
        struct sl_span *span = sl_span_of(&heap->pages, block);
        if (heap->config.check)
            sl_seal_write(&heap->spans, span, block);
        sl_free_past_bins(&cache->bins, span, block);
    }
    sl_cache_flush(cache);
    sl_cache_shed(cache);
}

/* The block joins a list, which the thread that has the reserve cache empties. */
void sl_free_without_cache(struct sl_heap *heap, void *block)
{
    if (heap->config.check)
        sl_check_free(heap, block);
    struct sl_visitors *visitors = sl_gate_begin_visit(heap);
    void *first = sl_load(&heap->unfreed_blocks, relaxed);
    /* Sequentially consistent, all: this thread gets the cache, or its holder sees the block. */
    do
        *(void **)block = first;
    while (!sl_cas(&heap->unfreed_blocks, &first, block, seq_cst, relaxed));
    for (struct sl_cache *cache = NULL;
         sl_load(&heap->unfreed_blocks, seq_cst) &&
         (cache = sl_exchange(&heap->reserve_cache, NULL, seq_cst));) {
        free_unfreed_blocks(cache);
        sl_store(&heap->reserve_cache, cache, seq_cst);
    }
    sl_gate_end_visit(visitors);
}
