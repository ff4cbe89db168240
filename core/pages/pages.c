#include "core/pages/pages.h"

#include "core/base/os.h"
#include "core/pages/grow.h"
#include "core/pages/huge_pages.h"
#include "core/pages/release.h"
#include "core/scavenge/scavenger.h"

#include <spanlab/bits.h>

enum {
    /* The page cache serves runs shorter than this. */
    WINDOW_RUN_LIMIT = 16,
    /* With slow-start, a thread gets a page cache only after it has made this many spans. */
    SPANS_BEFORE_WINDOW = 16,
    /* Runs this long (4 MiB) come from the node's eldest shard. */
    SHARED_RUN_PAGES = 512,
};

static const struct sl_page_heap_ops *call_page_heap(struct sl_cache *cache)
{
    sl_count(&cache->page_heap_calls, 1);
    return cache->heap->config.page_heap;
}

static bool alloc_from_window(struct sl_cache *cache, uint32_t pages, struct sl_grant *grant)
{
    struct sl_window *window = &cache->window;
    if (!window->free) {
        if (!call_page_heap(cache)->take_window(cache->shard->page_heap, &cache->thread, window))
            return false;
        sl_count(&cache->cached_pages, sl_bit_count(window->free));
        sl_scavenger_note_taken(cache->heap, cache->shard);
    }
    uint64_t starts = sl_run_starts(window->free, pages);
    if (!starts)
        return false;
    uint64_t mask = sl_bit_range(sl_lowest_bit(starts), pages);
    grant->run = (struct sl_run){window->first + sl_lowest_bit(starts), pages};
    grant->idle = (struct sl_run){grant->run.first, mask & ~window->released ? pages : 0};
    window->free &= ~mask;
    window->released &= ~mask;
    sl_count(&cache->cached_pages, -(int64_t)pages);
    return true;
}

static bool alloc_from_shard(struct sl_cache *cache, struct sl_shard *shard, uint64_t pages,
                             uint64_t alignment, struct sl_grant *grant)
{
    if (!call_page_heap(cache)->alloc(shard->page_heap, &cache->thread, pages, alignment, grant))
        return false;
    sl_scavenger_note_taken(cache->heap, shard);
    return true;
}

static bool alloc_by_growing(struct sl_cache *cache, struct sl_shard *shard, uint64_t pages,
                             uint64_t alignment, struct sl_grant *grant)
{
    struct sl_heap *heap = cache->heap;
    uint64_t needed = pages + alignment - 1;
    /* Another thread may take the new pages first. */
    while (sl_grow(heap, shard, &cache->thread, needed)) {
        if (alloc_from_shard(cache, shard, pages, alignment, grant)) {
            if (heap->config.release_on_grow)
                sl_release_idle(cache, shard, pages);
            return true;
        }
    }
    /* At the limit, less may do, because new pages join the free ones at the end of the heap. */
    struct sl_page_usage usage = heap->config.page_heap->usage(shard->page_heap);
    uint64_t lacking = needed - sl_min(needed - 1, usage.idle_pages + usage.released_pages);
    for (uint64_t grown = 0; grown < needed;) {
        uint64_t step = sl_max(lacking, grown / 8);
        if (!sl_grow(heap, shard, &cache->thread, step))
            break;
        if (alloc_from_shard(cache, shard, pages, alignment, grant))
            return true;
        grown += step;
        lacking = 1;
    }
    return false;
}

/*
 * A shard in use will want its idle pages again, and has them in its own CPU's cache. Each thread
 * judges by its own two looks: a mark shared by many lookers would always be fresh.
 */
void sl_pages_choose_donor(struct sl_cache *cache)
{
    struct sl_shard *best = NULL;
    uint64_t best_score = 0;
    uint64_t now_ms = sl_os_coarse_ms();
    SL_EACH_SHARD (shard, cache->heap) {
        if (shard == cache->shard || shard->node != cache->shard->node)
            continue;
        uint64_t pages = sl_shard_idle_pages(cache->heap, shard);
        uint64_t score = sl_shard_is_quiet(shard, now_ms) ? 4 * pages + 2 : pages + 1;
        best = score > best_score ? shard : best;
        best_score = sl_max(score, best_score);
    }
    if (!best)
        return;
    uint32_t activity = sl_load(&best->activity, relaxed);
    bool unchanged = best == cache->candidate && activity == cache->candidate_activity;
    cache->donor = unchanged || sl_shard_is_quiet(best, now_ms) ? best : NULL;
    cache->candidate = best;
    cache->candidate_activity = activity;
}

struct sl_shard *sl_pages_donor(struct sl_cache *cache)
{
    if (cache->donor && sl_load(&cache->donor->activity, relaxed) != cache->candidate_activity)
        cache->donor = NULL;
    return cache->donor;
}

static bool alloc_from_donor(struct sl_cache *cache, uint64_t pages, uint64_t alignment,
                             struct sl_grant *grant)
{
    /* Only while it has more to spare: its last idle pages may be in holes too small to use. */
    return sl_pages_donor(cache) &&
           sl_shard_idle_pages(cache->heap, cache->donor) >=
               pages + sl_shard_idle_pages(cache->heap, cache->shard) + SL_WINDOW_PAGES &&
           alloc_from_shard(cache, cache->donor, pages, alignment, grant);
}

static struct sl_shard *find_pages(struct sl_cache *cache, uint64_t pages, uint64_t alignment,
                                   struct sl_grant *grant)
{
    const struct sl_config *config = &cache->heap->config;
    struct sl_shard *home = pages < SHARED_RUN_PAGES ? cache->shard : cache->shard->eldest;
    if (alloc_from_donor(cache, pages, alignment, grant))
        return cache->donor;
    if (home != cache->shard &&
        sl_shard_idle_pages(cache->heap, cache->shard) >=
            pages + sl_shard_idle_pages(cache->heap, home) &&
        alloc_from_shard(cache, cache->shard, pages, alignment, grant))
        return cache->shard;
    bool use_window = config->page_cache && pages < WINDOW_RUN_LIMIT && alignment == 1 &&
                      (!config->slow_start || cache->spans_made >= SPANS_BEFORE_WINDOW) &&
                      !sl_heap_is_crowded(cache->heap);
    if ((use_window && alloc_from_window(cache, (uint32_t)pages, grant)) ||
        alloc_from_shard(cache, home, pages, alignment, grant) ||
        alloc_by_growing(cache, home, pages, alignment, grant))
        return home;
    SL_EACH_SHARD (shard, cache->heap) {
        /* Growth can still work there, from what the shard has mapped and not used. */
        if (alloc_from_shard(cache, shard, pages, alignment, grant) ||
            (shard != home && alloc_by_growing(cache, shard, pages, alignment, grant)))
            return shard;
    }
    return NULL;
}

struct sl_shard *sl_pages_alloc(struct sl_cache *cache, uint64_t pages, uint64_t alignment,
                                struct sl_grant *grant)
{
    struct sl_shard *shard = find_pages(cache, pages, alignment, grant);
    if (shard && grant->idle.pages < pages) {
        cache->fresh_pages += pages - grant->idle.pages;
        sl_huge_pages_note_filled(cache, grant->run);
        /*
         * A thread that has just arrived may have left its memory on another CPU. Two looks in a
         * row make any shard a donor, and one that is in use soon shows it.
         */
        for (int look = 0; look < 2 && !cache->has_sought_donor; look++)
            sl_pages_choose_donor(cache);
        cache->has_sought_donor = true;
    }
    return shard;
}

bool sl_pages_claim(struct sl_cache *cache, struct sl_shard *shard, struct sl_run run)
{
    struct sl_grant grant;
    if (cache->window.free && run.first < cache->window.first + SL_WINDOW_PAGES &&
        cache->window.first < run.first + run.pages)
        sl_pages_flush(cache);
    bool claimed = call_page_heap(cache)->claim(shard->page_heap, &cache->thread, run, &grant) ||
                   (sl_grow_to_cover(cache->heap, shard, &cache->thread, run) &&
                    call_page_heap(cache)->claim(shard->page_heap, &cache->thread, run, &grant));
    if (claimed)
        sl_scavenger_note_taken(cache->heap, shard);
    return claimed;
}

void sl_pages_free(struct sl_cache *cache, struct sl_shard *shard, struct sl_run run)
{
    SL_POISON(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT);
    call_page_heap(cache)->free(shard->page_heap, &cache->thread, run, false);
    sl_scavenger_note_idle(cache, shard);
}

void sl_pages_flush(struct sl_cache *cache)
{
    if (!cache->window.free)
        return;
    call_page_heap(cache)->return_window(cache->shard->page_heap, &cache->thread, &cache->window);
    sl_count(&cache->cached_pages, -(int64_t)sl_bit_count(cache->window.free));
    cache->window = (struct sl_window){0};
    sl_scavenger_note_idle(cache, cache->shard);
}

/* A loan is for good, so loans go side by side from the end of the heap down, to split no long run.
 */
static bool take_loan(struct sl_heap *heap, struct sl_shard *shard, struct sl_thread *thread,
                      uint64_t pages, struct sl_grant *grant)
{
    const struct sl_page_heap_ops *ops = heap->config.page_heap;
    uint64_t end = sl_load(&shard->last_loan, relaxed);
    end = end ? end : sl_grow_frontier(heap, shard, thread);
    uint64_t reach = sl_min((uint64_t)sl_load(&heap->heap_pages, relaxed), end);
    for (uint64_t loans = 1; loans * pages <= reach; loans += 1 + loans / 16) {
        if (ops->claim(shard->page_heap, thread, (struct sl_run){end - loans * pages, pages},
                       grant)) {
            sl_store(&shard->last_loan, grant->run.first, relaxed);
            return true;
        }
    }
    sl_store(&shard->last_loan, 0, relaxed);
    return ops->alloc(shard->page_heap, thread, pages, 1, grant);
}

void *sl_pages_lend(void *context, struct sl_thread *thread, size_t bytes)
{
    struct sl_heap *heap = context;
    uint64_t pages = sl_round_up(bytes, SL_PAGE_BYTES) >> SL_PAGE_SHIFT;
    struct sl_grant grant;
    SL_EACH_SHARD (shard, heap) {
        if (take_loan(heap, shard, thread, pages, &grant) ||
            (sl_grow(heap, shard, thread, pages) &&
             take_loan(heap, shard, thread, pages, &grant))) {
            sl_fetch_add(&heap->borrowed_pages, pages, relaxed);
            SL_UNPOISON(sl_page_address(grant.run.first), bytes);
            return sl_page_address(grant.run.first);
        }
    }
    return NULL;
}
