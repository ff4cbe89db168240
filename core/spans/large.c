#include "core/spans/large.h"

#include "core/base/os.h"
#include "core/pages/pages.h"

#include <spanlab/bits.h>

#include <string.h>

/* From here up, pages that may never have been touched are dropped rather than written. */
#define DISCARD_BYTES (32 * SL_MIB)

static void count_block(struct sl_span_local *local, const struct sl_span *span, int64_t sign)
{
    sl_count(&local->large_objects, sign);
    sl_count(&local->large_pages, sign * (int64_t)span->pages);
}

void *sl_large_alloc(struct sl_span_local *local, size_t bytes, size_t alignment,
                     struct sl_run *dirty)
{
    struct sl_span_tier *tier = local->tier;
    uint64_t pages = sl_pages_for(bytes);
    if (pages + sl_pages_for(alignment) - 1 > tier->pages->arenas.most_pages)
        return NULL;
    struct sl_span *span = sl_span_create(local, 0, pages, sl_pages_for(alignment), dirty);
    if (!span)
        return NULL;
    if (sl_load(&tier->pages->released_may_be_dirty, relaxed))
        *dirty = (struct sl_run){sl_page_of(span->start), pages};
    count_block(local, span, 1);
    SL_UNPOISON(span->start, pages << SL_PAGE_SHIFT);
    return span->start;
}

void sl_large_free(struct sl_span_local *local, struct sl_span *span)
{
    count_block(local, span, -1);
    sl_span_destroy(local, span);
}

bool sl_large_resize(struct sl_span_local *local, struct sl_span *span, size_t bytes)
{
    struct sl_span_tier *tier = local->tier;
    uint64_t pages = sl_pages_for(bytes);
    uint64_t first = sl_page_of(span->start);
    if (pages > span->pages) {
        struct sl_run more = {first + span->pages, pages - span->pages};
        if (pages > tier->pages->arenas.most_pages ||
            !sl_pages_claim(local->pages, span->source, more))
            return false;
        if (tier->config->check)
            sl_span_map(tier, span, more);
        SL_UNPOISON(sl_page_address(more.first), more.pages << SL_PAGE_SHIFT);
    } else if (pages < span->pages) {
        struct sl_run tail = {first + pages, span->pages - pages};
        if (tier->config->check)
            sl_span_map(tier, NULL, tail);
        sl_pages_free(local->pages, span->source, tail);
    }
    sl_count(&local->large_pages, (int64_t)(pages - span->pages));
    span->pages = (uint32_t)pages;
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
