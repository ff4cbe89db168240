#include "core/spans/large.h"

#include "core/pages/frames.h"
#include "core/pages/huge_pages.h"
#include "core/pages/pages.h"

#include <spanlab/bits.h>

#include <string.h>

/* From here up, pages are dropped rather than read and cleared. */
#define DISCARD_BYTES (32 * SL_MIB)

static void watch_block(struct sl_span_local *local, const struct sl_span *span,
                        const struct sl_grant *grant)
{
    size_t bytes = sl_large_bytes(span);
    sl_huge_pages_watch(local->pages, grant,
                        (struct sl_sample){sl_large_block(span), bytes, bytes});
}

static struct sl_span *new_span(struct sl_span_local *local, uint64_t pages, uint64_t alignment,
                                struct sl_grant *grant)
{
    return pages + alignment - 1 <= local->tier->pages->arenas.most_pages
               ? sl_span_create(local, 0, pages, alignment, grant)
               : NULL;
}

static struct sl_span *place_anywhere(struct sl_span_local *local, size_t bytes, size_t alignment,
                                      struct sl_grant *grant)
{
    size_t most_offset = sl_large_most_offset(local->tier->config, bytes, alignment);
    struct sl_span *span =
        new_span(local, sl_pages_for(bytes, most_offset), sl_pages_for(alignment, 0), grant);
    if (!span)
        return NULL;
    /*
     * Fibonacci hashing spreads blocks at any fixed distance evenly over the lines of 4 KiB. The
     * place is rounded by the block's length, so that reused pages often get the same offset again.
     */
    uint64_t place =
        grant->run.first & -((uint64_t)1 << (63 - sl_leading_zeros(grant->run.pages | 1)));
    span->block_offset = (uint16_t)(place * 0x9e3779b97f4a7c15 >> 52 & most_offset);
    return span;
}

/* As far into its frame as the old block. */
static struct sl_span *place_like(struct sl_span_local *local, size_t bytes,
                                  const struct sl_span *old, struct sl_grant *grant)
{
    uint64_t head = sl_page_of(old->start) % SL_FRAME_PAGES;
    struct sl_span *span =
        new_span(local, head + sl_pages_for(bytes, old->block_offset), SL_FRAME_PAGES, grant);
    if (!span)
        return NULL;
    span->start += head << SL_PAGE_SHIFT;
    span->pages -= (uint32_t)head;
    span->block_offset = old->block_offset;
    sl_span_map(local->tier, span, (struct sl_run){grant->run.first + head, 1});
    if (head > 0)
        sl_span_return_pages(local, span->source, (struct sl_run){grant->run.first, head});
    return span;
}

struct sl_span *sl_large_alloc(struct sl_span_local *local, size_t bytes, size_t alignment,
                               const struct sl_span *old, struct sl_run *dirty)
{
    struct sl_page_tier *pages = local->tier->pages;
    struct sl_grant grant;
    struct sl_span *span =
        old && old->pages >= SL_LEAST_MOVED_PAGES ? place_like(local, bytes, old, &grant) : NULL;
    if (!span && !(span = place_anywhere(local, bytes, alignment, &grant)))
        return NULL;
    *dirty = sl_load(&pages->released_may_be_dirty, relaxed) ? grant.run : grant.idle;
    span->asked_pages = span->pages;
    sl_span_count(local, span, 1);
    watch_block(local, span, &grant);
    sl_huge_blocks_note_alloc(pages, span->pages);
    SL_UNPOISON(span->start, sl_span_bytes(span));
    return span;
}

static void give_up_pages(struct sl_span_local *local, const struct sl_span *span, uint64_t kept)
{
    struct sl_run tail = {sl_page_of(span->start) + kept, span->pages - kept};
    if (local->tier->config->check)
        sl_span_map(local->tier, NULL, tail);
    sl_huge_blocks_free(local->pages, span->source, tail);
}

void sl_large_free(struct sl_span_local *local, struct sl_span *span)
{
    sl_span_count(local, span, -1);
    give_up_pages(local, span, 0);
    sl_descriptor_put(local, span);
}

bool sl_large_resize(struct sl_span_local *local, struct sl_span *span, size_t bytes)
{
    struct sl_span_tier *tier = local->tier;
    uint64_t pages = sl_pages_for(bytes, span->block_offset);
    struct sl_grant grant = {0};
    if (pages > span->pages) {
        struct sl_run more = {sl_page_of(span->start) + span->pages, pages - span->pages};
        if (pages > tier->pages->arenas.most_pages ||
            !sl_pages_claim(local->pages, span->source, more, &grant))
            return false;
        if (tier->config->check)
            sl_span_map(tier, span, more);
        SL_UNPOISON(sl_page_address(more.first), more.pages << SL_PAGE_SHIFT);
    } else if (pages < span->pages) {
        give_up_pages(local, span, pages);
    }
    sl_count(&local->large_pages, (int64_t)(pages - span->pages));
    span->pages = (uint32_t)pages;
    watch_block(local, span, &grant);
    return true;
}

void sl_large_zero(struct sl_run dirty)
{
    char *start = sl_page_address(dirty.first);
    size_t bytes = dirty.pages << SL_PAGE_SHIFT;
    size_t dropped_bytes = bytes >= DISCARD_BYTES ? sl_drop_between(start, start + bytes) : 0;
    if (dropped_bytes > 0 && sl_os_dropping_works()) {
        size_t head = -(uintptr_t)start % sl_os_page_bytes();
        memset(start + head + dropped_bytes, 0, bytes - head - dropped_bytes);
        bytes = head;
    }
    sl_pages_clear(start, bytes);
}
