#include "core/cache/large.h"

#include "core/base/os.h"
#include "core/pages/pages.h"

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

static struct sl_span *take_kept(struct sl_cache *cache, uint64_t list)
{
    struct sl_span *span = cache->kept[list];
    cache->kept[list] = span->next;
    cache->kept_lengths[list / 64] &= ~((uint64_t)(span->next == NULL) << list % 64);
    sl_count(&cache->kept_blocks, -1);
    sl_count(&cache->kept_total_pages, -(int64_t)span->pages);
    return span;
}

/* How many lists from this one on are empty, up to 64. */
static uint64_t empty_lists(const struct sl_cache *cache, uint64_t list)
{
    const uint64_t *words = &cache->kept_lengths[list / 64];
    return sl_lowest_bit(words[0] >> list % 64 | words[1] << 1 << (63 - list % 64));
}

/* The shortest that fits, if it wastes no more than a quarter. */
void *sl_large_reuse(struct sl_cache *cache, size_t bytes)
{
    uint64_t pages = pages_for(bytes);
    uint64_t excess = pages <= SL_KEPT_LENGTHS ? empty_lists(cache, pages - 1) : pages;
    if (excess > pages / 4)
        return NULL;
    struct sl_span *span = take_kept(cache, pages - 1 + excess);
    SL_UNPOISON(span->start, span->pages << SL_PAGE_SHIFT);
    return span->start;
}

/* Takes the lengths in turn, so that none that has gone out of use stays. False if none is left. */
static bool evict(struct sl_cache *cache)
{
    if (sl_load(&cache->kept_blocks, relaxed) == 0)
        return false;
    do
        cache->eviction_cursor = (cache->eviction_cursor + 1) % SL_KEPT_LENGTHS;
    while (!cache->kept[cache->eviction_cursor]);
    destroy(cache, take_kept(cache, cache->eviction_cursor));
    return true;
}

static bool may_keep(const struct sl_cache *cache, const struct sl_span *span)
{
    const struct sl_heap *heap = cache->heap;
    return heap->config.large_cache && !heap->config.check &&
           span->shard->node == cache->shard->node &&
           span->pages <= sl_min(SL_KEPT_LENGTHS, sl_cache_budget(heap) / 4 >> SL_PAGE_SHIFT);
}

bool sl_large_keep(struct sl_cache *cache, struct sl_span *span)
{
    if (!may_keep(cache, span) ||
        ((uint64_t)sl_load(&cache->kept_total_pages, relaxed) + span->pages) << SL_PAGE_SHIFT >
            sl_cache_budget(cache->heap))
        return false;
    SL_POISON(span->start, span->pages << SL_PAGE_SHIFT);
    sl_count(&cache->kept_blocks, 1);
    sl_count(&cache->kept_total_pages, (int64_t)span->pages);
    uint64_t list = span->pages - 1;
    span->next = cache->kept[list];
    cache->kept[list] = span;
    cache->kept_lengths[list / 64] |= (uint64_t)1 << list % 64;
    return true;
}

void sl_large_free(struct sl_cache *cache, struct sl_span *span)
{
    while (!sl_large_keep(cache, span)) {
        if (!may_keep(cache, span) || !evict(cache)) {
            destroy(cache, span);
            return;
        }
    }
}

void sl_large_flush(struct sl_cache *cache)
{
    while (evict(cache))
        continue;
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
        if (sl_os_drop(start + head, middle) && sl_os_dropping_works()) {
            memset(start + head + middle, 0, bytes - head - middle);
            bytes = head;
        }
    }
    memset(start, 0, bytes);
}
