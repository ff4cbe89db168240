#include "core/scavenge/scavenger.h"

#include "core/pages/release.h"

enum { POLLING_PERIODS = 4, LONGEST_STRIDE = 32, RARE_MS = 16 };
/* A thread counts as a rare caller for so many checks after a pause: those of a malloc and a free.
 */
enum { RARE_CHECKS = 3 };
/* Slices come one for each millisecond, and the clock may tick by ten at once. */
enum { MOST_SAVED_SLICES = 10 };

void sl_scavenge_tier_init(struct sl_scavenge_tier *tier, struct sl_span_tier *spans)
{
    tier->config = spans->config;
    tier->spans = spans;
    sl_store(&tier->period_end_ms, sl_os_coarse_ms() + tier->config->idle_ms, relaxed);
    sl_store(&tier->next_slice_ms, UINT64_MAX, relaxed);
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

static bool is_inline(const struct sl_scavenge_tier *tier)
{
    return tier->config->scavenger != SL_SCAVENGER_OFF && !sl_load(&tier->has_thread, relaxed);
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
    if (sl_exchange(&tier->poll_until_period, until, seq_cst) == until || !is_inline(tier))
        return;
    for (struct sl_scavenge_local *other = sl_load(&tier->locals, seq_cst); other;
         other = other->next) {
        if (sl_load(&other->cache->paths->fast_limit, seq_cst) != 0)
            sl_store(&other->cache->paths->fast_limit, 0, seq_cst);
    }
}

void sl_scavenger_open_fast_paths(struct sl_scavenge_local *local)
{
    const struct sl_scavenge_tier *tier = local->tier;
    if (tier->config->check)
        return;
    local->cache->paths->map_mask = tier->spans->pages->arenas.class_map_pages - 1;
    /* Sequentially consistent: either new polling is seen here, or its starter sees this store. */
    sl_store(&local->cache->paths->fast_limit, local->cache->classes->most_bytes + 1, seq_cst);
    if (is_inline(tier) && is_polling(tier))
        sl_store(&local->cache->paths->fast_limit, 0, relaxed);
}

void sl_scavenger_start_thread(struct sl_scavenge_local *local)
{
    local->period = sl_load(&local->tier->period, relaxed);
    local->stride = local->countdown = LONGEST_STRIDE;
    local->rare_checks = 0;
    local->is_dedicated = false;
    local->last_check_ms = sl_os_coarse_ms();
    sl_scavenger_open_fast_paths(local);
}

void sl_scavenger_suspend_polling(struct sl_scavenge_local *local)
{
    if (local->stride < LONGEST_STRIDE || local->tier->config->check)
        return;
    local->cache->paths->map_mask = 0;
    sl_store(&local->cache->paths->fast_limit, local->cache->classes->most_bytes + 1, relaxed);
}

static bool is_slice_due(const struct sl_scavenge_local *local, uint64_t now)
{
    const struct sl_scavenge_tier *tier = local->tier;
    return (now >= sl_load(&tier->period_end_ms, relaxed) ||
            now >= sl_load(&tier->next_slice_ms, relaxed)) &&
           (local->is_dedicated || !sl_load(&tier->has_thread, relaxed));
}

bool sl_scavenger_is_due(struct sl_scavenge_local *local)
{
    const struct sl_scavenge_tier *tier = local->tier;
    uint64_t now = sl_os_coarse_ms();
    /* A busy thread checks rarely, and a thread that calls rarely checks each time. */
    bool has_paused = now - local->last_check_ms > RARE_MS;
    local->stride =
        has_paused ? 1 : (int32_t)sl_min(2 * (uint64_t)local->stride + 1, LONGEST_STRIDE);
    local->rare_checks = has_paused ? RARE_CHECKS : local->rare_checks - (local->rare_checks > 0);
    local->last_check_ms = now;
    bool due = is_slice_due(local, now) || local->period != sl_load(&tier->period, relaxed);
    local->countdown = due ? 0 : local->stride;
    return due;
}

static void end_period(struct sl_scavenge_tier *tier, uint64_t now)
{
    struct sl_page_tier *pages = tier->spans->pages;
    sl_store(&tier->period_end_ms, now + tier->config->idle_ms, relaxed);
    sl_fetch_add(&tier->period, 1, relaxed);
    sl_store(&tier->next_slice_ms, sl_min(sl_load(&tier->next_slice_ms, relaxed), now), relaxed);
    SL_EACH_PAGE_SHARD (shard, pages) {
        shard->due_pages = sl_load(&shard->least_idle_pages, relaxed);
        sl_store(&shard->least_idle_pages, sl_shard_idle_pages(pages, shard), relaxed);
    }
}

static bool try_slice(struct sl_scavenge_tier *tier)
{
    /* Acquire: pairs with sl_scavenger_finish_slice(). */
    return !sl_load(&tier->is_in_slice, relaxed) && !sl_exchange(&tier->is_in_slice, true, acquire);
}

void sl_scavenger_forget_slice(struct sl_scavenge_tier *tier)
{
    if (sl_exchange(&tier->is_in_slice, false, relaxed))
        tier->pass = (struct sl_pass){0};
}

enum sl_slice sl_scavenger_begin_slice(struct sl_scavenge_local *local, struct sl_budget *budget)
{
    struct sl_scavenge_tier *tier = local->tier;
    if (!sl_scavenger_is_due(local))
        return SL_NO_SLICE;
    uint64_t now = local->last_check_ms;
    local->countdown = local->stride;
    budget->left_ns = local->rare_checks > 0 ? SL_LONG_SLICE_NS : SL_SHORT_SLICE_NS;
    bool slices = is_slice_due(local, now) && try_slice(tier);
    bool ends = slices && now >= sl_load(&tier->period_end_ms, relaxed);
    if (ends)
        end_period(tier, now);

    uint32_t period = sl_load(&tier->period, relaxed);
    if (local->period != period) {
        if (sl_cache_local_flush_some(local->cache, budget))
            local->period = period;
        sl_scavenger_observe(local);
        sl_scavenger_open_fast_paths(local);
    }
    if (ends) {
        /* A program that has asked the heap to keep memory gets no holes in its spans. */
        bool may_release =
            sl_load(&tier->spans->pages->kept_pages, relaxed) <= SL_POLLING_BYTES >> SL_PAGE_SHIFT;
        sl_pass_begin(&tier->pass, tier->spans,
                      is_polling(tier) ? SL_PURGE_UNLESS_BUSY : SL_PURGE_NONE, may_release);
    }
    return ends ? SL_SLICE_OF_NEW_PERIOD : slices ? SL_SLICE : SL_NO_SLICE;
}

/* Returns whether any pages are still due. */
static bool release_due_pages(struct sl_scavenge_tier *tier, struct sl_page_local *local,
                              struct sl_budget *budget)
{
    bool is_behind = false;
    SL_EACH_PAGE_SHARD (shard, local->tier) {
        /* The program may have taken pages since the period ended. */
        uint64_t pages = sl_min(shard->due_pages, sl_load(&shard->least_idle_pages, relaxed));
        pages = tier->config->scavenger == SL_SCAVENGER_OFF
                    ? 0
                    : sl_release_allowed(local->tier, shard, pages);
        pages -= sl_min(pages,
                        sl_budget_lasts(budget) ? sl_release_idle(local, shard, pages, budget) : 0);
        /* With time to spare, the kernel has refused the rest. */
        shard->due_pages = sl_budget_lasts(budget) ? 0 : pages;
        is_behind |= shard->due_pages > 0;
    }
    return is_behind;
}

/* Slices come only with calls, so the thread's next call checks the clock again. */
static void come_back_soon(struct sl_scavenge_local *local, bool has_much_left)
{
    int32_t stride = local->stride;
    if (has_much_left)
        sl_scavenger_start_polling(local);
    local->stride = stride;
    local->countdown = 0;
    /* For a thread that calls rarely, that includes its next free. */
    if (has_much_left && local->rare_checks > 0)
        local->cache->paths->map_mask = 0;
}

void sl_scavenger_finish_slice(struct sl_scavenge_local *local, struct sl_budget *budget,
                               bool is_behind)
{
    struct sl_scavenge_tier *tier = local->tier;
    struct sl_span_local *spans = local->cache->spans;
    is_behind |= release_due_pages(tier, spans->pages, budget);
    sl_pass_continue(&tier->pass, spans, budget);
    bool has_much_left = is_behind || !sl_purge_is_over(&tier->pass.purge);
    is_behind |= !sl_pass_is_over(&tier->pass);

    uint64_t now = local->last_check_ms;
    uint64_t next = sl_max(sl_min(sl_load(&tier->next_slice_ms, relaxed), now),
                           now - sl_min(now, MOST_SAVED_SLICES));
    /* A rare caller's second slice must not have to wait for the clock. */
    next += local->rare_checks == 0;
    sl_store(&tier->next_slice_ms, is_behind ? next : UINT64_MAX, relaxed);
    /* Release: pairs with try_slice(). */
    sl_store(&tier->is_in_slice, false, release);
    if (is_behind)
        come_back_soon(local, has_much_left);
}
