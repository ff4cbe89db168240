/*
 * Handing memory to the kernel. No lock may be held.
 *
 * A program may sleep after any free, so the frees themselves release a shard's idle pages beyond
 * a ceiling. That is called shedding. The ceiling rises when the shard makes pages resident
 * while the heap remembers shed ones, and falls by as many as the scavenger or a trim releases.
 */
#ifndef CORE_PAGES_RELEASE_H
#define CORE_PAGES_RELEASE_H

#include "core/base/budget.h"
#include "core/pages/tier.h"

/* The lowest ceiling. All shards share the first, and each has the second at least. */
#define SL_HEAP_CEILING_PAGES ((16 * SL_MIB) >> SL_PAGE_SHIFT)
#define SL_SHARD_CEILING_PAGES (SL_MIB >> SL_PAGE_SHIFT)

static inline uint64_t sl_lowest_ceiling(const struct sl_page_tier *tier)
{
    return sl_max((uint32_t)SL_HEAP_CEILING_PAGES / sl_newest_shard(tier)->number,
                  SL_SHARD_CEILING_PAGES);
}

static inline uint64_t sl_shard_ceiling(const struct sl_page_tier *tier,
                                        const struct sl_page_shard *shard)
{
    if (!sl_load(&tier->sheds, relaxed))
        return UINT64_MAX;
    return sl_load(sl_load(&tier->is_ceiling_fixed, relaxed) ? &tier->kept_pages
                                                             : &shard->retaken_pages,
                   relaxed) +
           sl_lowest_ceiling(tier);
}

/* Pages have entered the shard's page heap. */
static inline void sl_release_note_free(struct sl_page_local *local,
                                        const struct sl_page_shard *shard)
{
    uint64_t pages = sl_shard_idle_pages(local->tier, shard);
    local->most_idle_pages = sl_max(local->most_idle_pages, pages);
    local->must_shed |=
        pages > SL_SHARD_CEILING_PAGES && pages > sl_shard_ceiling(local->tier, shard);
}

/* The thread has taken this from the shard, or has made it grow for so many pages. */
void sl_release_note_grant(struct sl_page_local *local, struct sl_page_shard *shard,
                           const struct sl_grant *grant);
void sl_release_note_growth(const struct sl_page_tier *tier, struct sl_page_shard *shard,
                            uint64_t pages);

/* When `must_shed` is set. It stays set if the budget runs out. */
void sl_shed(struct sl_page_local *local, struct sl_budget *budget);
/* Frees a large block's pages as released, if they were new for it, or if shedding has fallen
 * behind and they would add to that. */
bool sl_shed_run(struct sl_page_local *local, struct sl_page_shard *shard, struct sl_run run,
                 bool is_new);

/* Releases idle pages, highest first. Returns how many. */
uint64_t sl_release_idle(struct sl_page_local *local, struct sl_page_shard *shard,
                         uint64_t most_pages, struct sl_budget *budget);
/* Releases the idle pages of a grant that the caller holds, so that they are as new. */
void sl_release_grant(struct sl_page_local *local, const struct sl_page_shard *shard,
                      struct sl_grant *grant);
/* Releases whole kernel pages inside a span. The page heap will not know of it. */
bool sl_release_bytes(struct sl_page_local *local, void *address, size_t bytes,
                      struct sl_budget *budget);

/* So many of the shard's idle pages, or fewer if it must keep some. */
static inline uint64_t sl_release_allowed(const struct sl_page_tier *tier,
                                          const struct sl_page_shard *shard, uint64_t pages)
{
    uint64_t idle_pages = sl_shard_idle_pages(tier, shard);
    return sl_min(pages, idle_pages - sl_min(idle_pages, sl_load(&tier->kept_pages, relaxed)));
}

#endif
