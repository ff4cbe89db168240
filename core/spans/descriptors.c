#include "core/spans/descriptors.h"

#include "core/spans/span.h"

/* Descriptors move in batches. In the pool, a batch's first one has the next in link.previous. */
enum { BATCH = 32, KEPT_BATCHES = 16 };
/* A busy thread makes whole pages of them: a prefetcher takes lines from others in the same page.
 */
enum { FEW_NEW = 8, MANY_NEW = 2 * BATCH, BUSY_SPANS = 32 };

static void keep(struct sl_cache *cache, struct sl_span *span)
{
    span->next = cache->descriptors;
    cache->descriptors = span;
    cache->descriptor_count++;
}

static void take_batch(struct sl_cache *cache, struct sl_shard *shard)
{
    if (cache->descriptors || !sl_load(&shard->spare_descriptors, relaxed))
        return;
    struct sl_hold hold;
    sl_lock_acquire(&shard->descriptor_lock, &cache->thread, &hold);
    cache->descriptors = sl_load(&shard->spare_descriptors, relaxed);
    if (cache->descriptors) {
        cache->descriptor_count = BATCH;
        sl_count(&shard->spare_batches, -1);
        sl_store(&shard->spare_descriptors, (struct sl_span *)cache->descriptors->link.previous,
                 relaxed);
    }
    sl_lock_release(&shard->descriptor_lock, &hold);
}

static void restock(struct sl_cache *cache)
{
    struct sl_heap *heap = cache->heap;
    take_batch(cache, cache->shard);
    /* A shard in use will want its own again. But they may also gather there, and so it keeps few.
     */
    SL_EACH_SHARD (shard, heap) {
        if (!cache->descriptors &&
            (shard == cache->donor || sl_load(&shard->spare_batches, relaxed) > KEPT_BATCHES ||
             sl_shard_is_quiet(shard, cache->last_look_ms)))
            take_batch(cache, shard);
    }
    if (cache->descriptors)
        return;
    size_t bytes = heap->span_descriptor_bytes;
    size_t count =
        cache->spans_made < BUSY_SPANS || sl_load(&heap->scarce, relaxed) ? FEW_NEW : MANY_NEW;
    char *memory = sl_meta_alloc(&heap->meta, &cache->thread, count * bytes);
    for (size_t index = count; memory && index-- > 0;)
        keep(cache, (struct sl_span *)(memory + index * bytes));
    sl_fetch_add(&heap->descriptors, cache->descriptor_count, relaxed);
    if (memory)
        return;
    SL_EACH_SHARD (shard, heap)
        take_batch(cache, shard);
}

struct sl_span *sl_descriptor_get(struct sl_cache *cache)
{
    if (!cache->descriptors)
        restock(cache);
    struct sl_span *span = cache->descriptors;
    if (span) {
        cache->descriptors = span->next;
        cache->descriptor_count--;
    }
    return span;
}

void sl_descriptor_put(struct sl_cache *cache, struct sl_span *span)
{
    if (cache->descriptor_count == 2 * BATCH) {
        struct sl_span *first = cache->descriptors;
        struct sl_span *last = first;
        for (uint32_t index = 1; index < BATCH; index++)
            last = last->next;
        cache->descriptors = last->next;
        cache->descriptor_count -= BATCH;
        last->next = NULL;

        /* To where spans begin, which need not be where they end. */
        struct sl_shard *shard = span->shard ? span->shard : cache->shard;
        struct sl_hold hold;
        sl_lock_acquire(&shard->descriptor_lock, &cache->thread, &hold);
        first->link.previous = (struct sl_span_link *)sl_load(&shard->spare_descriptors, relaxed);
        sl_store(&shard->spare_descriptors, first, relaxed);
        sl_count(&shard->spare_batches, 1);
        sl_lock_release(&shard->descriptor_lock, &hold);
    }
    keep(cache, span);
}
