/* Runs of pages, as a thread takes and frees them. */
#ifndef CORE_PAGES_PAGES_H
#define CORE_PAGES_PAGES_H

#include "core/pages/tier.h"

/* Returns the shard that gave the pages, or NULL. `alignment` is in pages. */
struct sl_page_shard *sl_pages_alloc(struct sl_page_local *local, uint64_t pages,
                                     uint64_t alignment, struct sl_grant *grant);
/* Takes exactly this run, if it is free or continues into the shard's next new pages. */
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

/*
 * huge_blocks.c: a huge block goes back to the kernel when it is freed, since the program may make
 * no further call. The exception is a size that the program reuses: one that it asked for again
 * within idle-ms of freeing it. No lock may be held.
 */

/* The program has got a block of this length. */
void sl_huge_blocks_note_alloc(struct sl_page_tier *tier, uint64_t pages);
/* As sl_pages_free(), for all or part of a block that the program has given up. */
void sl_huge_blocks_free(struct sl_page_local *local, struct sl_page_shard *shard,
                         struct sl_run run);

/* borrow.c: pages for metadata, when mmap fails. */

/* For sl_meta.borrow: free pages of the tier, for good. */
void *sl_pages_borrow(void *tier, struct sl_thread *thread, size_t bytes);

/*
 * grow.c: growth: from the kernel into a shard's reserve, and from there into its page heap. A
 * shard's frontier is the page after the last that its page heap was given.
 */

/* A shard's first mapping counts as its reserve. */
enum sl_growth { SL_GROW_WITHIN_RESERVE, SL_GROW_BY_MAPPING };

/*
 * Adds a run from which the page heap can serve so many pages, unless another thread grows the
 * shard at the same time. A failure maps nothing.
 */
bool sl_grow(struct sl_page_tier *tier, struct sl_page_shard *shard, struct sl_thread *thread,
             uint64_t pages, enum sl_growth growth);
/* Moves the frontier past the end of a run that begins at or below it, with no gap. */
bool sl_grow_over(struct sl_page_tier *tier, struct sl_page_shard *shard, struct sl_thread *thread,
                  struct sl_run run);
/* Whether the limits leave room just now to move the frontier so far. It keeps nothing mapped. */
bool sl_can_grow(const struct sl_page_tier *tier, const struct sl_page_shard *shard,
                 uint64_t pages);
uint64_t sl_grow_frontier(const struct sl_page_shard *shard);

#endif
