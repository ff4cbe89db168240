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
    sl_count(&cache->large_objects, 1);
    sl_count(&cache->large_pages, (int64_t)pages);
    SL_UNPOISON(span->start, pages << SL_PAGE_SHIFT);
    return span->start;
}

void sl_large_free(struct sl_cache *cache, struct sl_span *span)
{
    sl_count(&cache->large_objects, -1);
    sl_count(&cache->large_pages, -(int64_t)span->pages);
    sl_span_destroy(cache, span);
}

bool sl_large_resize(struct sl_cache *cache, struct sl_span *span, size_t bytes)
{
    struct sl_heap *heap = cache->heap;
    uint64_t pages = pages_for(bytes);
    uint64_t first = sl_page_of(span->start);
    if (pages > span->pages) {
        struct sl_run more = {first + span->pages, pages - span->pages};
        if (pages > heap->arenas.most_pages || !sl_pages_claim(cache, span->node, more))
            return false;
        if (heap->config.check)
            sl_span_map(heap, span, more);
        SL_UNPOISON(sl_page_address(more.first), more.pages << SL_PAGE_SHIFT);
    } else if (pages < span->pages) {
        struct sl_run tail = {first + pages, span->pages - pages};
        if (heap->config.check)
            sl_span_map(heap, NULL, tail);
        sl_pages_free(cache, span->node, tail);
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
