/* The page cache: an aligned window of 64 pages that serves a thread's short runs with no lock. */
#include "core/pages/pages.h"
#include "core/pages/release.h"

/* The page cache serves runs shorter than this. */
enum { RUN_LIMIT = 16 };
/* With slow-start, a nearly idle thread holds no window, and no thread of an oversubscribed heap.
 */
enum { RUNS_BEFORE_WINDOW = 16 };

static bool may_take_window(struct sl_page_local *local)
{
    if (!local->tier->config->slow_start)
        return true;
    if (local->short_runs < RUNS_BEFORE_WINDOW) {
        local->short_runs++;
        return false;
    }
    return !sl_is_oversubscribed(local->tier);
}

bool sl_page_cache_alloc(struct sl_page_local *local, uint64_t pages, uint64_t alignment,
                         struct sl_grant *grant)
{
    struct sl_window *window = &local->window;
    if (!local->tier->config->page_cache || pages >= RUN_LIMIT || alignment > 1)
        return false;
    if (!window->free) {
        if (!may_take_window(local) ||
            !sl_page_heap_call(local)->take_window(local->shard->page_heap, local->thread, window))
            return false;
        sl_count(&local->cached_pages, sl_bit_count(window->free));
        sl_shard_update_least_idle(local->tier, local->shard);
    }
    uint64_t starts = sl_run_starts(window->free, (uint32_t)pages);
    if (!starts)
        return false;
    uint64_t mask = sl_bit_range(sl_lowest_bit(starts), (uint32_t)pages);
    grant->run = (struct sl_run){window->first + sl_lowest_bit(starts), pages};
    grant->idle = (struct sl_run){grant->run.first, mask & ~window->released ? pages : 0};
    window->free &= ~mask;
    window->released &= ~mask;
    sl_count(&local->cached_pages, -(int64_t)pages);
    return true;
}

void sl_page_cache_flush(struct sl_page_local *local)
{
    if (!local->window.free)
        return;
    sl_page_heap_call(local)->return_window(local->shard->page_heap, local->thread, &local->window);
    sl_count(&local->cached_pages, -(int64_t)sl_bit_count(local->window.free));
    local->window = (struct sl_window){0};
    sl_release_note_free(local, local->shard);
}
