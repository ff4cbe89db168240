/*
 * Stealing between the shards of a node: before a thread makes the heap bigger, it takes what the
 * policy of <spanlab/steal.h> lets another shard spare.
 *
 * Time is counted in growth, on a clock that ticks once for each new MiB. So a heap that does not
 * grow steals nothing new, and its threads keep the pages that their CPUs have cached. A thief
 * counts only its own shard's ticks, or many busy threads would take one another for idle. A steal
 * counts as an allocation.
 *
 * The fields behind this are hints. They guard nothing, and are all relaxed.
 */
#ifndef CORE_PAGES_STEAL_H
#define CORE_PAGES_STEAL_H

#include "core/base/os.h"
#include "core/pages/tier.h"

#define SL_TICK_PAGES (SL_MIB >> SL_PAGE_SHIFT)

/* The thread allocates from this shard, which is its own or idle. */
static inline void sl_shard_use(const struct sl_page_local *local, struct sl_page_shard *shard)
{
    uint64_t now = sl_load(&local->tier->clock, relaxed);
    if (sl_load(&shard->used_at, relaxed) != now ||
        sl_load(&shard->used_by, relaxed) != local->shard) {
        sl_store(&shard->used_at, now, relaxed);
        sl_store(&shard->used_by, local->shard, relaxed);
    }
}

/* The same, for so many pages of another shard. */
void sl_shard_steal(const struct sl_page_local *local, struct sl_page_shard *shard, uint64_t pages);

/*
 * The free pages that another shard keeps from this thread. `used_at` is the clock at the last use
 * of what the thread is after, or UINT64_MAX if only the shard's last use counts.
 */
uint64_t sl_shard_kept_pages(const struct sl_page_local *local, const struct sl_page_shard *shard,
                             uint64_t used_at);

/* Whether a run of this length would have to come from new memory, as far as the thread can tell.
 */
static inline bool sl_steal_is_due(const struct sl_page_local *local, uint64_t pages)
{
    return sl_newest_shard(local->tier)->number > 1 &&
           (local->out_of_idle_pages ||
            sl_shard_idle_pages(local->tier, local->shard) + sl_bit_count(local->window.free) <
                pages);
}

/* The thread starts to use the shard as its own, or stops. */
void sl_shard_enter(struct sl_page_local *local, struct sl_page_shard *shard);
void sl_shard_leave(struct sl_page_local *local);

/*
 * The shard with the most idle pages to spare, if that is more than the run and the thread's own.
 * Or NULL. A shard whose holes are known to be too short is left out.
 */
struct sl_page_shard *sl_steal_idle_pages(struct sl_page_local *local, uint64_t pages);

/* The shard has no free run of this length. With 0, pages have been freed into it. */
static inline void sl_shard_lacks(struct sl_page_shard *shard, uint64_t pages)
{
    if (sl_load(&shard->lacks_pages, relaxed) != pages)
        sl_store(&shard->lacks_pages, pages, relaxed);
}

/* Whether another shard has free pages to spare for this run, resident or not. */
bool sl_shard_has_spare_addresses(const struct sl_page_local *local,
                                  const struct sl_page_shard *shard, uint64_t pages);
/* The thread has taken this from the shard. */
void sl_steal_count_grant(struct sl_page_local *local, struct sl_page_shard *shard,
                          const struct sl_grant *grant);

#endif
