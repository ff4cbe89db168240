/*
 * Time is cut into periods of idle-ms. At the end of one, as many pages are released as stayed
 * idle through all of it, so memory that the program keeps reusing is never faulted in twice.
 *
 * No thread is needed: threads look at the clock on their slow paths, and the first to see that a
 * period is over does the work. A program that turns to light use after a peak may never leave the
 * fast path, though. So when much has been freed, the heap is watched for a few periods: every
 * cache's fast_limit is set to 0, which sends malloc down a path that counts calls. A thread that
 * only allocates will reach a slow path anyway, so between a refill and its next free it is spared.
 *
 * Nothing here guards data. The fields are hints, and are relaxed unless a comment says otherwise.
 */
#include "core/scavenge/scavenger.h"

#include "core/base/os.h"
#include "core/base/rcu.h"
#include "core/pages/release.h"
#include "core/spans/comb.h"

#include <spanlab/bits.h>

#define WATCH_BYTES (8 * SL_MIB)

enum { WATCH_PERIODS = 4, LONGEST_STRIDE = 32, RARE_MS = 16 };

static bool watching(const struct sl_heap *heap)
{
    /* Sequentially consistent: see set_fast_limit(). */
    return (int32_t)(sl_load(&heap->watch_until_period, seq_cst) -
                     sl_load(&heap->period, relaxed)) > 0;
}

static void start_watch(struct sl_cache *cache)
{
    struct sl_heap *heap = cache->heap;
    /* This may be the end of a peak, and the next calls few and far between. */
    cache->stride = cache->countdown = 0;
    uint32_t until = sl_load(&heap->period, relaxed) + WATCH_PERIODS;
    if (sl_load(&heap->watch_until_period, relaxed) == until)
        return;
    /* Sequentially consistent, all: see set_fast_limit(). */
    if (sl_exchange(&heap->watch_until_period, until, seq_cst) == until ||
        heap->config.scavenger != SL_SCAVENGER_INLINE)
        return;
    SL_EACH_CACHE (other, heap) {
        if (sl_load(&other->fast_limit, seq_cst) != 0)
            sl_store(&other->fast_limit, 0, seq_cst);
    }
}

static void set_fast_limit(struct sl_cache *cache)
{
    const struct sl_heap *heap = cache->heap;
    if (heap->config.check)
        return;
    cache->map_mask = heap->arenas.class_map_pages - 1;
    /* Sequentially consistent: either a new watch is seen here, or its starter sees this store. */
    sl_store(&cache->fast_limit, SL_FINE_BYTES + 1, seq_cst);
    if (heap->config.scavenger == SL_SCAVENGER_INLINE && watching(heap))
        sl_store(&cache->fast_limit, 0, relaxed);
}

void sl_scavenger_enrol(struct sl_cache *cache)
{
    cache->period = sl_load(&cache->heap->period, relaxed);
    cache->stride = cache->countdown = LONGEST_STRIDE;
    set_fast_limit(cache);
}

void sl_scavenger_spare(struct sl_cache *cache)
{
    if (cache->stride < LONGEST_STRIDE || cache->heap->config.check)
        return;
    cache->map_mask = 0;
    sl_store(&cache->fast_limit, SL_FINE_BYTES + 1, relaxed);
}

void sl_scavenger_resume(struct sl_cache *cache)
{
    set_fast_limit(cache);
}

void sl_scavenger_note_taken(struct sl_heap *heap, struct sl_shard *shard)
{
    uint64_t pages = sl_shard_idle_pages(heap, shard);
    if (pages < sl_load(&shard->least_idle_pages, relaxed))
        sl_store(&shard->least_idle_pages, pages, relaxed);
}

void sl_scavenger_note_idle(struct sl_cache *cache, struct sl_shard *shard)
{
    /* Each shard has its share of the limit, so that none needs to look at the others. */
    uint64_t shards = sl_load(&cache->heap->shard_count, relaxed);
    if (sl_shard_idle_pages(cache->heap, shard) * shards >= WATCH_BYTES >> SL_PAGE_SHIFT)
        start_watch(cache);
}

void sl_scavenger_note_freed(struct sl_cache *cache, uint64_t bytes)
{
    cache->net_freed_bytes += bytes;
    if (cache->net_freed_bytes >= WATCH_BYTES) {
        cache->net_freed_bytes = 0;
        start_watch(cache);
    }
}

/* Returns the bytes released from inside spans. */
static size_t tend_centrals(struct sl_cache *cache, struct sl_shard *shard, bool comb_all)
{
    struct sl_heap *heap = cache->heap;
    uint32_t period = sl_load(&heap->period, relaxed);
    size_t bytes = 0;
    for (uint32_t size_class = 1; size_class < heap->classes.count; size_class++) {
        struct sl_central_notes *notes = &shard->notes[size_class];
        /* A class in heavy use clears its own dead spans, and will refill its sparse ones. */
        bool due = watching(heap) && period - sl_load(&notes->busy_period, relaxed) > 1;
        if ((comb_all || due) && sl_exchange(&notes->stirred, false, relaxed))
            bytes += sl_comb(cache, shard, size_class);
        if (heap->config.central->maintain && sl_rcu_may_wait())
            heap->config.central->maintain(sl_shard_central(heap, shard, size_class),
                                           &cache->thread);
    }
    return bytes;
}

/* `overdue`: a whole period went by with nobody looking, so the heap was next to unused. */
static void end_period(struct sl_cache *cache, bool overdue)
{
    struct sl_heap *heap = cache->heap;
    sl_cache_flush_kept(heap);
    SL_EACH_SHARD (shard, heap) {
        tend_centrals(cache, shard, overdue && watching(heap));
        uint64_t unneeded =
            overdue ? sl_shard_idle_pages(heap, shard) : sl_load(&shard->least_idle_pages, relaxed);
        if (heap->config.scavenger != SL_SCAVENGER_OFF)
            sl_release_idle(cache, shard, unneeded);
        sl_store(&shard->least_idle_pages, sl_shard_idle_pages(heap, shard), relaxed);
    }
}

bool sl_scavenger_is_due(struct sl_cache *cache)
{
    const struct sl_heap *heap = cache->heap;
    uint64_t now = sl_os_coarse_ms();
    /* A busy thread looks rarely, and a thread that calls rarely looks each time. */
    cache->stride = now - cache->last_look_ms > RARE_MS
                        ? 1
                        : (int32_t)sl_min(2 * (uint64_t)cache->stride + 1, LONGEST_STRIDE);
    cache->last_look_ms = now;
    sl_shard_note_activity(cache->shard, now);
    bool due = now >= sl_load(&heap->period_end_ms, relaxed) ||
               cache->period != sl_load(&heap->period, relaxed);
    cache->countdown = due ? 0 : cache->stride;
    return due;
}

void sl_scavenger_look(struct sl_cache *cache)
{
    struct sl_heap *heap = cache->heap;
    if (!sl_scavenger_is_due(cache))
        return;
    cache->countdown = cache->stride;
    uint64_t now = cache->last_look_ms;
    uint64_t end = sl_load(&heap->period_end_ms, relaxed);
    bool ending = now >= end &&
                  sl_cas(&heap->period_end_ms, &end, now + heap->config.idle_ms, relaxed, relaxed);
    uint32_t period =
        ending ? sl_fetch_add(&heap->period, 1, relaxed) + 1 : sl_load(&heap->period, relaxed);
    if (cache->period != period) {
        cache->period = period;
        sl_cache_flush(cache);
        set_fast_limit(cache);
    }
    if (ending)
        end_period(cache, now - end >= heap->config.idle_ms);
}

size_t sl_scavenger_trim(struct sl_cache *cache)
{
    size_t bytes = 0;
    sl_cache_flush(cache);
    sl_cache_flush_kept(cache->heap);
    SL_EACH_SHARD (shard, cache->heap) {
        bytes += tend_centrals(cache, shard, true);
        /* Bounded, since other threads may be freeing as fast as this releases. */
        bytes += sl_release_idle(cache, shard, sl_shard_idle_pages(cache->heap, shard))
                 << SL_PAGE_SHIFT;
    }
    return bytes;
}
