/* Handing memory to the kernel. No lock may be held. */
#ifndef CORE_PAGES_RELEASE_H
#define CORE_PAGES_RELEASE_H

#include "core/base/budget.h"
#include "core/pages/tier.h"

/* Releases idle pages, highest first. Returns how many. */
uint64_t sl_release_idle(struct sl_page_local *local, struct sl_page_shard *shard,
                         uint64_t most_pages, struct sl_budget *budget);
/* Frees whole kernel pages that the caller holds, as released. False if the kernel refuses. */
bool sl_release_and_free(struct sl_page_local *local, struct sl_page_shard *shard,
                         struct sl_run run);
/* Releases whole kernel pages that the caller holds. `recorded`: the page heap will know of it. */
bool sl_release_bytes(struct sl_page_local *local, void *address, size_t bytes, bool recorded,
                      struct sl_budget *budget);

/* Threads keep shorter blocks, and so could not release them at once. */
enum { SL_LEAST_AT_ONCE_PAGES = 256 };

/* So many of the shard's idle pages, or fewer if it must keep some. */
static inline uint64_t sl_release_allowed(const struct sl_page_tier *tier,
                                          const struct sl_page_shard *shard, uint64_t pages)
{
    uint64_t idle_pages = sl_shard_idle_pages(tier, shard);
    return sl_min(pages, idle_pages - sl_min(idle_pages, sl_load(&tier->kept_pages, relaxed)));
}

#endif
