/* The page cache: an aligned window of 64 pages that serves a thread's short runs with no lock. */
#ifndef CORE_PAGES_PAGE_CACHE_H
#define CORE_PAGES_PAGE_CACHE_H

#include "core/pages/tier.h"

/* False if the run is not for the page cache, or does not fit. The pages are of the thread's shard.
 */
bool sl_page_cache_alloc(struct sl_page_local *local, uint64_t pages, uint64_t alignment,
                         struct sl_grant *grant);
void sl_page_cache_flush(struct sl_page_local *local);

static inline bool sl_page_cache_overlaps(const struct sl_page_local *local, struct sl_run run)
{
    return local->window.free && run.first < local->window.first + SL_WINDOW_PAGES &&
           local->window.first < run.first + run.pages;
}

#endif
