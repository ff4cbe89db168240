#include "core/spans/large.h"

#include "core/pages/huge_pages.h"
#include "core/pages/mapping.h"
#include "core/pages/pages.h"
#include "core/pages/release.h"

#include <spanlab/bits.h>

#include <string.h>

/* From here up, pages are dropped rather than read and cleared. */
#define DISCARD_BYTES (32 * SL_MIB)

static struct sl_run run_of(const struct sl_span *span)
{
    return (struct sl_run){sl_page_of(span->start), span->pages};
}

/* Sizes are in whole pages, rounded down. */
bool sl_large_is_new(const struct sl_span_tier *tier, size_t bytes, bool is_move)
{
    uint64_t pages = bytes >> SL_PAGE_SHIFT;
    uint64_t chosen_pages = sl_load(&tier->chosen_mapping_pages, relaxed);
    if (chosen_pages)
        return pages >= chosen_pages;
    return pages > SL_MOST_REUSED_PAGES ||
           (pages >= SL_LEAST_NEW_PAGES &&
            pages > sl_load(&tier->freed_pages[is_move][sl_log2_up(pages + 1)], relaxed));
}

/* Where sizes vary, each stands for those up to a quarter longer, or every record would be mapped.
 */
static void note_freed(_Atomic uint32_t *freed_pages, uint64_t pages)
{
    if (pages < SL_LEAST_NEW_PAGES || pages > SL_MOST_REUSED_PAGES)
        return;
    _Atomic uint32_t *longest = &freed_pages[sl_log2_up(pages + 1)];
    uint64_t before = sl_load(longest, relaxed);
    pages += before != 0 && before != pages && pages >= SL_FRAME_PAGES ? pages / 4 : 0;
    if (pages > before)
        sl_store(longest, (uint32_t)pages, relaxed);
}

/* Each mapping raises the size that the next needs by 4 KiB, so the kernel's limit is far off. */
static uint64_t crowding_pages(const struct sl_span_tier *tier)
{
    return sl_load(&tier->chosen_mapping_pages, relaxed) ? 0
                                                         : sl_load(&tier->mappings, relaxed) / 2;
}

static bool gets_mapping(const struct sl_span_tier *tier, size_t bytes, bool is_move)
{
    return bytes >> SL_PAGE_SHIFT >= SL_FRAME_PAGES + crowding_pages(tier) &&
           sl_large_is_new(tier, bytes, is_move);
}

static void enter_mapping(struct sl_span_tier *tier, struct sl_span *span, struct sl_run run)
{
    span->start = sl_page_address(run.first);
    span->pages = (uint32_t)run.pages;
    sl_span_map(tier, span, (struct sl_run){run.first, tier->config->check ? run.pages : 1});
}

static struct sl_span *new_mapping(struct sl_span_local *local, uint64_t pages, uint64_t alignment)
{
    struct sl_page_local *own = local->pages;
    struct sl_grant grant = {.run.pages = sl_round_up(pages, own->tier->arenas.granule_pages)};
    struct sl_span *span = sl_descriptor_get(local);
    if (!span)
        return NULL;
    span->shard = local->shard;
    span->source = own->shard;
    span->size_class = 0;
    alignment = sl_max(alignment, SL_FRAME_PAGES);
    if (!sl_map(own, own->shard, local->tier, alignment, &grant.run) &&
        !(sl_shrink_all(own, pages) &&
          sl_map(own, own->shard, local->tier, alignment, &grant.run))) {
        sl_descriptor_put(local, span);
        return NULL;
    }
    enter_mapping(local->tier, span, grant.run);
    sl_store(&span->status, SL_IS_MAPPING, relaxed);
    sl_fetch_add(&local->tier->mappings, 1, relaxed);
    if (sl_huge_pages_ask(own, &grant, 0) == SL_HUGE_NOW)
        sl_os_advise_huge_pages(span->start, sl_span_bytes(span), true);
    return span;
}

static struct sl_span *new_in_page_heap(struct sl_span_local *local, uint64_t pages,
                                        size_t alignment, bool is_new, struct sl_run *dirty)
{
    struct sl_grant grant;
    struct sl_span *span = sl_span_create(local, 0, pages, sl_pages_for(alignment, 0), &grant);
    if (!span)
        return NULL;
    if (is_new)
        sl_release_grant(local->pages, span->source, &grant);
    bool fills = sl_huge_pages_offer(local->pages, &grant, 0) == SL_HUGE_IF_FULL;
    sl_store(&span->status,
             (is_new || sl_is_for_advice(pages, alignment) ? SL_MAY_HAVE_ADVICE : 0) |
                 (is_new ? SL_HAS_NEW_PAGES : 0U) | (fills ? SL_FILLS_FRAMES : 0U),
             relaxed);
    *dirty = grant.idle;
    return span;
}

struct sl_span *sl_large_alloc(struct sl_span_local *local, size_t bytes, size_t alignment,
                               bool is_move, struct sl_run *dirty)
{
    const struct sl_page_tier *tier = local->pages->tier;
    size_t most_offset = sl_large_most_offset(tier->config, bytes, alignment);
    uint64_t pages = sl_pages_for(bytes, most_offset);
    *dirty = (struct sl_run){0};
    if (pages + sl_pages_for(alignment, 0) - 1 > tier->most_pages)
        return NULL;
    struct sl_span *span = gets_mapping(local->tier, bytes, is_move)
                               ? new_mapping(local, pages, sl_pages_for(alignment, 0))
                               : NULL;
    if (!span && !(span = new_in_page_heap(local, pages, alignment,
                                           sl_large_is_new(local->tier, bytes, is_move), dirty)))
        return NULL;
    /* Only in a linear arena can a new mapping have old contents. */
    if (sl_load(&tier->released_may_be_dirty, relaxed) &&
        (tier->arenas.linear_entries || !sl_large_has(span, SL_IS_MAPPING)))
        *dirty = run_of(span);
    /*
     * Fibonacci hashing spreads blocks at any fixed distance evenly over the lines of 4 KiB. The
     * place is rounded by the block's length, so that reused pages often get the same offset again.
     */
    uint64_t place = sl_page_of(span->start) & -((uint64_t)1 << (63 - sl_leading_zeros(pages | 1)));
    span->block_offset = (uint16_t)(place * 0x9e3779b97f4a7c15 >> 52 & most_offset);
    span->asked_pages = (uint32_t)pages;
    sl_large_add(span, (uint32_t)sl_min(bytes >> SL_PAGE_SHIFT, SL_MOST_REUSED_PAGES + 1)
                           << SL_SIZE_SHIFT);
    sl_span_count(local, span, 1);
    SL_UNPOISON(span->start, sl_span_bytes(span));
    return span;
}

/* Of a block in a page heap. From 2 MiB up, the system calls cost little beside the block's use. */
static void give_up_pages(struct sl_span_local *local, const struct sl_span *span,
                          struct sl_run run)
{
    struct sl_page_tier *tier = local->pages->tier;
    struct sl_run inside = sl_run_inside(run, tier->arenas.granule_pages);
    bool is_readable =
        (span->pages >= SL_FRAME_PAGES || sl_large_has(span, SL_MAY_HAVE_ADVICE)) &&
        sl_os_clear_advice(sl_page_address(inside.first), inside.pages << SL_PAGE_SHIFT);
    if (sl_large_has(span, SL_MAY_HAVE_ADVICE))
        sl_os_remove_guards(sl_page_address(inside.first), inside.pages << SL_PAGE_SHIFT);
    if (sl_shed_run(local->pages, span->source, run, sl_large_has(span, SL_HAS_NEW_PAGES)))
        return;
    if (is_readable && sl_large_has(span, SL_FILLS_FRAMES))
        sl_huge_pages_fill(tier, span->source, run);
    sl_pages_free(local->pages, span->source, run);
}

void sl_large_free(struct sl_span_local *local, struct sl_span *span)
{
    sl_span_count(local, span, -1);
    for (uint32_t table = sl_large_has(span, SL_HAS_MOVED); table < 2; table++)
        note_freed(local->tier->freed_pages[table],
                   sl_load(&span->status, relaxed) >> SL_SIZE_SHIFT);
    if (local->tier->config->check)
        sl_span_map(local->tier, NULL, run_of(span));
    if (sl_large_has(span, SL_IS_MAPPING)) {
        sl_unmap(local->pages->tier, span->source, run_of(span));
        sl_fetch_sub(&local->tier->mappings, 1, relaxed);
        sl_count(&local->pages->release_calls, 1);
    } else {
        give_up_pages(local, span, run_of(span));
    }
    sl_descriptor_put(local, span);
}

/* Blocks that all shrink so far would each leave a hole that is just too short for the next. */
static bool leaves_hole(const struct sl_span *span, uint64_t pages)
{
    return pages < span->asked_pages &&
           (pages <= span->asked_pages / 4 * 3 ||
            sl_leading_zeros(pages) != sl_leading_zeros(span->asked_pages));
}

bool sl_large_is_misplaced(const struct sl_span_tier *tier, const struct sl_span *span,
                           uint64_t pages)
{
    if (sl_large_has(span, SL_IS_MAPPING))
        return pages < crowding_pages(tier) && leaves_hole(span, pages);
    return leaves_hole(span, pages) &&
           sl_shard_free_pages(tier->pages, span->source) >
               sl_load(&span->source->heap_pages, relaxed) / 8 + span->pages + 2 * SL_FRAME_PAGES;
}

static bool resize_mapping(struct sl_span_local *local, struct sl_span *span, uint64_t pages)
{
    struct sl_span_tier *tier = local->tier;
    const struct sl_arenas *arenas = &tier->pages->arenas;
    struct sl_run run = run_of(span);
    bool moves =
        leaves_hole(span, pages) && run.first - arenas->range.first > arenas->range.pages / 4;
    pages = sl_round_up(pages, arenas->granule_pages);
    if (tier->config->check)
        sl_span_map(tier, NULL, run);
    bool is_done =
        (moves && sl_remap(local->pages, tier, &run, pages, true)) ||
        sl_remap(local->pages, tier, &run, pages, false) ||
        (!arenas->linear_entries && !SL_SANITIZED && sl_shrink_all(local->pages, pages) &&
         sl_remap(local->pages, tier, &run, pages, false));
    enter_mapping(tier, span, run);
    return is_done;
}

static bool resize_in_page_heap(struct sl_span_local *local, struct sl_span *span, uint64_t pages)
{
    struct sl_span_tier *tier = local->tier;
    struct sl_run rest = {sl_page_of(span->start) + sl_min(pages, span->pages),
                          sl_max(pages, span->pages) - sl_min(pages, span->pages)};
    struct sl_grant grant;
    if (pages > span->pages && (gets_mapping(tier, (pages - 1) << SL_PAGE_SHIFT, true) ||
                                !sl_pages_claim(local->pages, span->source, rest, &grant)))
        return false;
    if (tier->config->check)
        sl_span_map(tier, pages > span->pages ? span : NULL, rest);
    if (pages > span->pages) {
        sl_huge_pages_offer(local->pages, &grant, 0);
        SL_UNPOISON(sl_page_address(rest.first), rest.pages << SL_PAGE_SHIFT);
    } else if (pages < span->pages) {
        give_up_pages(local, span, rest);
    }
    span->pages = (uint32_t)pages;
    return true;
}

bool sl_large_resize(struct sl_span_local *local, struct sl_span *span, size_t bytes)
{
    uint64_t pages = sl_pages_for(bytes, span->block_offset);
    int64_t old_pages = span->pages;
    bool is_done = pages <= local->tier->pages->most_pages &&
                   (sl_large_has(span, SL_IS_MAPPING) ? resize_mapping
                                                      : resize_in_page_heap)(local, span, pages);
    sl_count(&local->large_pages, span->pages - old_pages);
    return is_done;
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
