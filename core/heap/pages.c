#include "core/heap/pages.h"

#include "core/heap/grow.h"
#include "core/heap/scavenger.h"

#include <spanlab/bits.h>

enum {
    /* The page cache serves runs shorter than this. */
    WINDOW_RUN_LIMIT = 16,
    /* With slow-start, a thread gets a page cache only after it has made this many spans. */
    SPANS_BEFORE_WINDOW = 16,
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
        if (!call_page_heap(cache)->take_window(cache->node->page_heap, &cache->thread, window))
            return false;
        sl_count(&cache->cached_pages, sl_bit_count(window->free));
        sl_scavenger_note_taken(cache->heap, cache->node);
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

static bool alloc_from_node(struct sl_cache *cache, struct sl_node *node, uint64_t pages,
                            uint64_t alignment, struct sl_grant *grant)
{
    if (!call_page_heap(cache)->alloc(node->page_heap, &cache->thread, pages, alignment, grant))
        return false;
    sl_scavenger_note_taken(cache->heap, node);
    return true;
}

static bool alloc_by_growing(struct sl_cache *cache, uint64_t pages, uint64_t alignment,
                             struct sl_grant *grant)
{
    struct sl_heap *heap = cache->heap;
    struct sl_node *node = cache->node;
    uint64_t needed = pages + alignment - 1;
    /* Another thread may take the new pages first. */
    while (sl_grow(heap, node, &cache->thread, needed)) {
        if (alloc_from_node(cache, node, pages, alignment, grant)) {
            if (heap->config.release_on_grow)
                sl_scavenger_release(cache, node, pages);
            return true;
        }
    }
    /* At the limit, less may do, because new pages join the free ones at the end of the heap. */
    struct sl_page_usage usage = heap->config.page_heap->usage(node->page_heap);
    uint64_t lacking = needed - sl_min(needed - 1, usage.idle_pages + usage.released_pages);
    for (uint64_t grown = 0; grown < needed;) {
        uint64_t step = sl_max(lacking, grown / 8);
        if (!sl_grow(heap, node, &cache->thread, step))
            break;
        if (alloc_from_node(cache, node, pages, alignment, grant))
            return true;
        grown += step;
        lacking = 1;
    }
    return false;
}

static struct sl_node *find_pages(struct sl_cache *cache, uint64_t pages, uint64_t alignment,
                                  struct sl_grant *grant)
{
    const struct sl_config *config = &cache->heap->config;
    bool use_window = config->page_cache && pages < WINDOW_RUN_LIMIT && alignment == 1 &&
                      (!config->slow_start || cache->spans_made >= SPANS_BEFORE_WINDOW);
    if ((use_window && alloc_from_window(cache, (uint32_t)pages, grant)) ||
        alloc_from_node(cache, cache->node, pages, alignment, grant) ||
        alloc_by_growing(cache, pages, alignment, grant))
        return cache->node;
    SL_EACH_NODE (node, cache->heap) {
        if (alloc_from_node(cache, node, pages, alignment, grant))
            return node;
    }
    return NULL;
}

struct sl_node *sl_pages_alloc(struct sl_cache *cache, uint64_t pages, uint64_t alignment,
                               struct sl_grant *grant)
{
    struct sl_node *node = find_pages(cache, pages, alignment, grant);
    if (node)
        cache->fresh_pages += pages - grant->idle.pages;
    return node;
}

bool sl_pages_claim(struct sl_cache *cache, struct sl_node *node, struct sl_run run)
{
    struct sl_grant grant;
    if (cache->window.free && run.first < cache->window.first + SL_WINDOW_PAGES &&
        cache->window.first < run.first + run.pages)
        sl_pages_flush(cache);
    bool claimed = call_page_heap(cache)->claim(node->page_heap, &cache->thread, run, &grant) ||
                   (sl_grow_to_cover(cache->heap, node, &cache->thread, run) &&
                    call_page_heap(cache)->claim(node->page_heap, &cache->thread, run, &grant));
    if (claimed)
        sl_scavenger_note_taken(cache->heap, node);
    return claimed;
}

void sl_pages_free(struct sl_cache *cache, struct sl_node *node, struct sl_run run)
{
    SL_POISON(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT);
    call_page_heap(cache)->free(node->page_heap, &cache->thread, run, false);
    sl_scavenger_note_idle(cache->heap, node);
}

void sl_pages_flush(struct sl_cache *cache)
{
    if (!cache->window.free)
        return;
    call_page_heap(cache)->return_window(cache->node->page_heap, &cache->thread, &cache->window);
    sl_count(&cache->cached_pages, -(int64_t)sl_bit_count(cache->window.free));
    cache->window = (struct sl_window){0};
    sl_scavenger_note_idle(cache->heap, cache->node);
}

void *sl_pages_lend(void *context, struct sl_thread *thread, size_t bytes)
{
    struct sl_heap *heap = context;
    const struct sl_page_heap_ops *ops = heap->config.page_heap;
    uint64_t pages = sl_round_up(bytes, SL_PAGE_BYTES) >> SL_PAGE_SHIFT;
    struct sl_grant grant;
    SL_EACH_NODE (node, heap) {
        if (ops->alloc(node->page_heap, thread, pages, 1, &grant) ||
            (sl_grow(heap, node, thread, pages) &&
             ops->alloc(node->page_heap, thread, pages, 1, &grant))) {
            sl_fetch_add(&heap->borrowed_pages, pages, relaxed);
            SL_UNPOISON(sl_page_address(grant.run.first), bytes);
            return sl_page_address(grant.run.first);
        }
    }
    return NULL;
}
