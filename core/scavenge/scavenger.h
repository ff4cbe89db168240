/*
 * The scavenger: when memory goes back to the kernel, and how much.
 *
 * Time is cut into periods of idle-ms. At the end of one, as many pages are released as stayed
 * idle through all of it, so memory that the program keeps reusing is never faulted in twice.
 *
 * No thread is needed: threads check the clock on their slow paths, and the first to see that a
 * period is over does the work. A program that turns to light use after a peak may never leave the
 * fast path, though. So when much has been freed, the heap polls for a few periods: every cache's
 * fast_limit is set to 0, which sends malloc down a path that counts calls and checks the clock. A
 * thread that only allocates reaches a slow path anyway, so between a refill and its next free it
 * does not poll.
 *
 * Nothing here guards data. The fields are hints, and are relaxed unless a comment says otherwise.
 */
#ifndef CORE_SCAVENGE_SCAVENGER_H
#define CORE_SCAVENGE_SCAVENGER_H

#include "core/base/os.h"
#include "core/cache/tier.h"

/* This much freed or idle memory starts the polling. */
#define SL_POLLING_BYTES (8 * SL_MIB)

/* Written about once a period. */
struct sl_scavenge_tier {
    const struct sl_config *config; /* constant, as is the next */
    struct sl_span_tier *spans;
    _Atomic(struct sl_scavenge_local *) locals; /* the list only grows, at the front, by CAS */
    _Atomic uint64_t period_end_ms;
    _Atomic uint32_t period;
    _Atomic uint32_t poll_until_period;
};

/* A thread's part. Only that thread writes it. */
struct sl_scavenge_local {
    int32_t countdown; /* calls on slow or polling paths until the next check of the clock */
    int32_t stride;    /* between two checks */
    uint32_t period;   /* in which the cache was last flushed */
    uint64_t last_check_ms;

    /* Constant. */
    struct sl_scavenge_tier *tier;
    struct sl_cache_local *cache;
    struct sl_scavenge_local *next;
};

enum sl_period_end {
    SL_PERIOD_GOES_ON,
    SL_PERIOD_ENDED,
    /* A whole further period went by with no check, so the heap was next to unused. */
    SL_PERIOD_LONG_OVER,
};

/* Both are zeroed. */
void sl_scavenge_tier_init(struct sl_scavenge_tier *tier, struct sl_span_tier *spans);
void sl_scavenge_local_init(struct sl_scavenge_local *local, struct sl_scavenge_tier *tier,
                            struct sl_cache_local *cache);

/* These touch only the thread's own state and this tier's. */

/* The cache has a new thread. */
void sl_scavenger_start_thread(struct sl_scavenge_local *local);
/* Reads the clock, and says whether sl_scavenger_check() has anything to do. */
bool sl_scavenger_is_due(struct sl_scavenge_local *local);
void sl_scavenger_start_polling(struct sl_scavenge_local *local);
/* After a refill in a cache that polls: opens the fast path of malloc, and closes that of free. */
void sl_scavenger_suspend_polling(struct sl_scavenge_local *local);
/* Opens the fast paths, as far as polling and check=on allow. The next free calls it after that. */
void sl_scavenger_open_fast_paths(struct sl_scavenge_local *local);

/* After a slow path: reads what the tiers below have counted. */
static inline void sl_scavenger_observe(struct sl_scavenge_local *local)
{
    struct sl_page_local *pages = local->cache->spans->pages;
    /* Each shard has its share of the limit, so that none needs to look at the others. */
    if (local->cache->net_freed_bytes >= SL_POLLING_BYTES ||
        pages->most_idle_pages * sl_load(&pages->tier->shard_count, relaxed) >= SL_POLLING_BYTES >>
            SL_PAGE_SHIFT)
        sl_scavenger_start_polling(local);
    pages->most_idle_pages = 0;
}

/* The rest call into the tiers below. */

/* Flushes the cache once in each period. One thread learns that a period has ended, and must end
 * it. */
enum sl_period_end sl_scavenger_check(struct sl_scavenge_local *local);
void sl_scavenger_end_period(struct sl_scavenge_local *local, enum sl_period_end end);
/* Releases all that is outside the caches, at once. Returns the bytes. */
size_t sl_scavenger_trim(struct sl_scavenge_local *local);

#endif
