#include "core/heap/large.h"

#include "core/base/os.h"
#include "core/heap/pages.h"

#include <spanlab/bits.h>

#include <string.h>

/* From here up, pages that may never have been touched are dropped rather than written. */
#define DISCARD_BYTES (32 * SL_MIB)

/* Right for any size, also one near SIZE_MAX. */
static uint64_t pages_for(size_t bytes)
{
    return sl_max((bytes >> SL_PAGE_SHIFT) + (bytes % SL_PAGE_BYTES != 0), 1);
}

static void count_block(struct sl_cache *cache, const struct sl_span *span, int64_t sign)
{
    sl_count(&cache->large_objects, sign);
    sl_count(&cache->large_pages, sign * (int64_t)span->pages);
}

void *sl_large_alloc(struct sl_cache *cache, size_t bytes, size_t alignment, struct sl_run *dirty)
{
    struct sl_heap *heap = cache->heap;
    uint64_t pages = pages_for(bytes);
    if (pages + pages_for(alignment) - 1 > heap->arenas.most_pages)
        return NULL;
    struct sl_span *span = sl_span_create(cache, 0, pages, pages_for(alignment), dirty);
    if (!span)
        return NULL;
    if (sl_load(&heap->released_may_be_dirty, relaxed))
        *dirty = (struct sl_run){sl_page_of(span->start), pages};
    count_block(cache, span, 1);
    SL_UNPOISON(span->start, pages << SL_PAGE_SHIFT);
    return span->start;
}

static void destroy(struct sl_cache *cache, struct sl_span *span)
{
    count_block(cache, span, -1);
    sl_span_destroy(cache, span);
}

static struct sl_span *take_kept(struct sl_cache *cache, uint32_t index)
{
    struct sl_span *span = cache->kept_spans[index];
    sl_count(&cache->kept_blocks, -1);
    sl_count(&cache->kept_total_pages, -(int64_t)cache->kept_pages[index]);
    for (cache->kept_count--; index < cache->kept_count; index++) {
        cache->kept_pages[index] = cache->kept_pages[index + 1];
        cache->kept_spans[index] = cache->kept_spans[index + 1];
    }
    return span;
}

/* The newest that wastes no more than a quarter. */
void *sl_large_reuse(struct sl_cache *cache, size_t bytes)
{
    uint64_t pages = pages_for(bytes);
    for (uint32_t index = cache->kept_count; index-- > 0;) {
        if (cache->kept_pages[index] - pages > pages / 4)
            continue;
        struct sl_span *span = take_kept(cache, index);
        SL_UNPOISON(span->start, span->pages << SL_PAGE_SHIFT);
        return span->start;
    }
    return NULL;
}

static bool may_keep(const struct sl_cache *cache, const struct sl_span *span)
{
    const struct sl_heap *heap = cache->heap;
    return heap->config.large_cache && !heap->config.check &&
           span->shard->node == cache->shard->node &&
           span->pages << SL_PAGE_SHIFT <= sl_cache_budget(heap) / 4;
}

bool sl_large_keep(struct sl_cache *cache, struct sl_span *span)
{
    if (cache->kept_count == SL_KEPT_BLOCKS || !may_keep(cache, span) ||
        ((uint64_t)sl_load(&cache->kept_total_pages, relaxed) + span->pages) << SL_PAGE_SHIFT >
            sl_cache_budget(cache->heap))
        return false;
    SL_POISON(span->start, span->pages << SL_PAGE_SHIFT);
    sl_count(&cache->kept_blocks, 1);
    sl_count(&cache->kept_total_pages, (int64_t)span->pages);
    cache->kept_pages[cache->kept_count] = (uint16_t)span->pages;
    cache->kept_spans[cache->kept_count++] = span;
    return true;
}

void sl_large_free(struct sl_cache *cache, struct sl_span *span)
{
    while (!sl_large_keep(cache, span)) {
        if (cache->kept_count == 0 || !may_keep(cache, span)) {
            destroy(cache, span);
            return;
        }
        destroy(cache, take_kept(cache, 0));
    }
}

void sl_large_flush(struct sl_cache *cache)
{
    while (cache->kept_count > 0)
        destroy(cache, take_kept(cache, cache->kept_count - 1));
}

bool sl_large_resize(struct sl_cache *cache, struct sl_span *span, size_t bytes)
{
    struct sl_heap *heap = cache->heap;
    uint64_t pages = pages_for(bytes);
    uint64_t first = sl_page_of(span->start);
    if (pages > span->pages) {
        struct sl_run more = {first + span->pages, pages - span->pages};
        if (pages > heap->arenas.most_pages || !sl_pages_claim(cache, span->shard, more))
            return false;
        if (heap->config.check)
            sl_span_map(heap, span, more);
        SL_UNPOISON(sl_page_address(more.first), more.pages << SL_PAGE_SHIFT);
    } else if (pages < span->pages) {
        struct sl_run tail = {first + pages, span->pages - pages};
        if (heap->config.check)
            sl_span_map(heap, NULL, tail);
        sl_pages_free(cache, span->shard, tail);
    }
    sl_count(&cache->large_pages, (int64_t)(pages - span->pages));
    span->pages = pages;
    return true;
}

void sl_large_zero(struct sl_run dirty)
{
    char *start = sl_page_address(dirty.first);
    size_t bytes = dirty.pages << SL_PAGE_SHIFT;
    if (bytes >= DISCARD_BYTES) {
        size_t page_bytes = sl_os_page_bytes();
        size_t head = -(uintptr_t)start % page_bytes;
        size_t middle = (bytes - head) / page_bytes * page_bytes;
        if (sl_os_discard(start + head, middle)) {
            memset(start + head + middle, 0, bytes - head - middle);
            bytes = head;
        }
    }
    memset(start, 0, bytes);
}
