/* Runs of pages, as a thread takes and frees them. */
#ifndef CORE_PAGES_PAGES_H
#define CORE_PAGES_PAGES_H

#include "core/pages/tier.h"

/* Returns the shard that gave the pages, or NULL. `alignment` is in pages. */
struct sl_page_shard *sl_pages_alloc(struct sl_page_local *local, uint64_t pages,
                                     uint64_t alignment, struct sl_grant *grant);
/* Takes exactly this run, if it is free. */
bool sl_pages_claim(struct sl_page_local *local, struct sl_page_shard *shard, struct sl_run run,
                    struct sl_grant *grant);
void sl_pages_free(struct sl_page_local *local, struct sl_page_shard *shard, struct sl_run run);

/* Giving back pages that were taken and not used. */

/* Frees a run, of which only `idle` may be resident. The page heap hears of the parts apart. */
static inline void sl_grant_undo(const struct sl_page_tier *tier, struct sl_page_shard *shard,
                                 struct sl_thread *thread, struct sl_grant grant)
{
    uint64_t idle_first = grant.idle.pages ? grant.idle.first : grant.run.first;
    uint64_t bounds[] = {grant.run.first, idle_first, idle_first + grant.idle.pages,
                         grant.run.first + grant.run.pages};
    for (size_t part = 0; part < 3; part++) {
        if (bounds[part] < bounds[part + 1])
            tier->config->page_heap.free(
                shard->page_heap, thread,
                (struct sl_run){bounds[part], bounds[part + 1] - bounds[part]}, part != 1);
    }
}

/*
 * page_cache.c: the page cache: an aligned window of 64 pages that serves a thread's short runs
 * with no lock.
 */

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

/* borrow.c: pages for metadata, when mmap fails. */

/* For sl_meta.borrow: free pages of the tier, for good. */
void *sl_pages_borrow(void *tier, struct sl_thread *thread, size_t bytes);

/* grow.c: the sections of a shard. */

/* Adds a run from which the page heap can serve so many pages, unless another thread is first. */
bool sl_grow(struct sl_page_local *local, struct sl_page_shard *shard, uint64_t pages);
/* Unmaps whole sections that the caller has claimed from the shard. */
void sl_shrink(struct sl_page_tier *tier, struct sl_page_shard *shard, struct sl_run run);
/* To make room for so many pages under a limit: unmaps all free sections. False if it did nothing.
 */
bool sl_shrink_all(struct sl_page_local *local, uint64_t pages);

/* zeros.c: copying or clearing a large block without making more memory resident. It needs no gate.
 */

/* As memcpy(). All of the target outside `dirty` is zero, and zeros are copied only near old data.
 */
void sl_pages_copy(char *target, const char *source, size_t bytes, struct sl_run dirty);
void sl_pages_clear(char *start, size_t bytes);
/* Whether each kernel page of the run holds anything but zeros. */
bool sl_pages_are_full(struct sl_run run);

#endif
