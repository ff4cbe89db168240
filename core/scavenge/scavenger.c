#include "core/scavenge/scavenger.h"

#include "core/base/rcu.h"
#include "core/pages/release.h"
#include "core/spans/purge.h"

enum { POLLING_PERIODS = 4, LONGEST_STRIDE = 32, RARE_MS = 16 };

void sl_scavenge_tier_init(struct sl_scavenge_tier *tier, struct sl_span_tier *spans)
{
    tier->config = spans->config;
    tier->spans = spans;
    sl_store(&tier->period_end_ms, sl_os_coarse_ms() + tier->config->idle_ms, relaxed);
}

void sl_scavenge_local_init(struct sl_scavenge_local *local, struct sl_scavenge_tier *tier,
                            struct sl_cache_local *cache)
{
    local->tier = tier;
    local->cache = cache;
    local->next = sl_load(&tier->locals, relaxed);
    /* Sequentially consistent: pairs with the load in sl_scavenger_start_polling(). */
    while (!sl_cas(&tier->locals, &local->next, local, seq_cst, relaxed))
        continue;
}

static bool is_polling(const struct sl_scavenge_tier *tier)
{
    /* Sequentially consistent: see sl_scavenger_open_fast_paths(). */
    return (int32_t)(sl_load(&tier->poll_until_period, seq_cst) - sl_load(&tier->period, relaxed)) >
           0;
}

void sl_scavenger_start_polling(struct sl_scavenge_local *local)
{
    struct sl_scavenge_tier *tier = local->tier;
    local->cache->net_freed_bytes = 0;
    /* This may be the end of a peak, and the next calls few and far between. */
    local->stride = local->countdown = 0;
    uint32_t until = sl_load(&tier->period, relaxed) + POLLING_PERIODS;
    if (sl_load(&tier->poll_until_period, relaxed) == until)
        return;
    /* Sequentially consistent, all: see sl_scavenger_open_fast_paths(). */
    if (sl_exchange(&tier->poll_until_period, until, seq_cst) == until ||
        tier->config->scavenger != SL_SCAVENGER_INLINE)
        return;
    for (struct sl_scavenge_local *other = sl_load(&tier->locals, seq_cst); other;
         other = other->next) {
        if (sl_load(&other->cache->fast_limit, seq_cst) != 0)
            sl_store(&other->cache->fast_limit, 0, seq_cst);
    }
}

void sl_scavenger_open_fast_paths(struct sl_scavenge_local *local)
{
    const struct sl_scavenge_tier *tier = local->tier;
    if (tier->config->check)
        return;
    local->cache->map_mask = tier->spans->pages->arenas.class_map_pages - 1;
    /* Sequentially consistent: either new polling is seen here, or its starter sees this store. */
    sl_store(&local->cache->fast_limit, SL_FINE_BYTES + 1, seq_cst);
    if (tier->config->scavenger == SL_SCAVENGER_INLINE && is_polling(tier))
        sl_store(&local->cache->fast_limit, 0, relaxed);
}

void sl_scavenger_start_thread(struct sl_scavenge_local *local)
{
    local->period = sl_load(&local->tier->period, relaxed);
    local->stride = local->countdown = LONGEST_STRIDE;
    local->last_check_ms = sl_os_coarse_ms();
    sl_scavenger_open_fast_paths(local);
}

void sl_scavenger_suspend_polling(struct sl_scavenge_local *local)
{
    if (local->stride < LONGEST_STRIDE || local->tier->config->check)
        return;
    local->cache->map_mask = 0;
    sl_store(&local->cache->fast_limit, SL_FINE_BYTES + 1, relaxed);
}

bool sl_scavenger_is_due(struct sl_scavenge_local *local)
{
    const struct sl_scavenge_tier *tier = local->tier;
    uint64_t now = sl_os_coarse_ms();
    /* A busy thread checks rarely, and a thread that calls rarely checks each time. */
    local->stride = now - local->last_check_ms > RARE_MS
                        ? 1
                        : (int32_t)sl_min(2 * (uint64_t)local->stride + 1, LONGEST_STRIDE);
    local->last_check_ms = now;
    bool due = now >= sl_load(&tier->period_end_ms, relaxed) ||
               local->period != sl_load(&tier->period, relaxed);
    local->countdown = due ? 0 : local->stride;
    return due;
}

enum sl_period_end sl_scavenger_check(struct sl_scavenge_local *local)
{
    struct sl_scavenge_tier *tier = local->tier;
    if (!sl_scavenger_is_due(local))
        return SL_PERIOD_GOES_ON;
    local->countdown = local->stride;
    uint64_t now = local->last_check_ms;
    uint64_t end = sl_load(&tier->period_end_ms, relaxed);
    bool ending = now >= end &&
                  sl_cas(&tier->period_end_ms, &end, now + tier->config->idle_ms, relaxed, relaxed);
    uint32_t period =
        ending ? sl_fetch_add(&tier->period, 1, relaxed) + 1 : sl_load(&tier->period, relaxed);
    if (local->period != period) {
        local->period = period;
        sl_cache_local_flush(local->cache);
        sl_scavenger_observe(local);
        sl_scavenger_open_fast_paths(local);
    }
    return !ending                             ? SL_PERIOD_GOES_ON
           : now - end < tier->config->idle_ms ? SL_PERIOD_ENDED
                                               : SL_PERIOD_LONG_OVER;
}

enum purging { PURGE_NONE, PURGE_UNLESS_BUSY, PURGE_ALL };

/* Returns the bytes released from inside spans. */
static size_t maintain_centrals(struct sl_span_local *spans, struct sl_span_shard *shard,
                                enum purging purging)
{
    const struct sl_central_ops *ops = &spans->tier->config->central;
    size_t bytes = 0;
    for (uint32_t size_class = 1; size_class < spans->tier->classes.count; size_class++) {
        struct sl_central_hints *hints = &shard->hints[size_class];
        /* A class in heavy use clears its own dead spans, and will refill its sparse ones. */
        bool busy =
            sl_load(&hints->is_busy, relaxed) && sl_exchange(&hints->is_busy, false, relaxed);
        if (purging >= (busy ? PURGE_ALL : PURGE_UNLESS_BUSY) &&
            sl_exchange(&hints->has_frees, false, relaxed))
            bytes += sl_central_purge(spans, shard, size_class);
        if (ops->maintain && sl_rcu_may_wait())
            ops->maintain(sl_shard_central(spans->tier, shard, size_class), spans->thread);
    }
    return bytes;
}

void sl_scavenger_end_period(struct sl_scavenge_local *local, enum sl_period_end end)
{
    struct sl_span_local *spans = local->cache->spans;
    struct sl_page_tier *pages = spans->tier->pages;
    bool unused = end == SL_PERIOD_LONG_OVER;
    SL_EACH_SPAN_SHARD (shard, spans->tier)
        maintain_centrals(spans, shard,
                          !is_polling(local->tier) ? PURGE_NONE
                          : unused                 ? PURGE_ALL
                                                   : PURGE_UNLESS_BUSY);
    SL_EACH_PAGE_SHARD (shard, pages) {
        uint64_t unneeded =
            unused ? sl_shard_idle_pages(pages, shard) : sl_load(&shard->least_idle_pages, relaxed);
        if (local->tier->config->scavenger != SL_SCAVENGER_OFF)
            sl_release_idle(spans->pages, shard, unneeded);
        sl_store(&shard->least_idle_pages, sl_shard_idle_pages(pages, shard), relaxed);
    }
}

size_t sl_scavenger_trim(struct sl_scavenge_local *local)
{
    struct sl_span_local *spans = local->cache->spans;
    struct sl_page_tier *pages = spans->tier->pages;
    size_t bytes = 0;
    SL_EACH_SPAN_SHARD (shard, spans->tier)
        bytes += maintain_centrals(spans, shard, PURGE_ALL);
    /* Bounded, since other threads may be freeing as fast as this releases. */
    SL_EACH_PAGE_SHARD (shard, pages)
        bytes += sl_release_idle(spans->pages, shard, sl_shard_idle_pages(pages, shard))
                 << SL_PAGE_SHIFT;
    return bytes;
}
