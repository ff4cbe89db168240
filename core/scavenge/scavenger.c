#include "core/scavenge/scavenger.h"

#include "core/pages/release.h"

enum { POLLING_PERIODS = 4, LONGEST_STRIDE = 32, RARE_MS = 16 };
/* A thread counts as a rare caller for so many checks after a pause: those of a malloc and a free.
 */
enum { RARE_CHECKS = 3 };
/* Slices come one for each millisecond, and the clock may tick by ten at once. */
enum { MOST_SAVED_SLICES = 10 };
enum { SHEDDING_NS = 500000 };

bool sl_scavenge_tier_init(struct sl_scavenge_tier *tier, struct sl_span_tier *spans)
{
    tier->config = spans->config;
    tier->spans = spans;
    tier->asked_ms = sl_os_coarse_ms();
    sl_store(&tier->period_end_ms, tier->asked_ms + tier->config->idle_ms, relaxed);
    sl_store(&tier->next_slice_ms, UINT64_MAX, relaxed);
    tier->policy_state = sl_meta_alloc_fresh(&spans->pages->page_meta, tier->config->release.bytes);
    if (tier->policy_state)
        sl_release_ask(tier, tier->asked_ms, 0);
    return tier->policy_state != NULL;
}

void sl_scavenger_add_path(struct sl_scavenge_tier *tier, struct sl_polled_path *path,
                           struct sl_cache_local *cache)
{
    path->fast_limit = &cache->paths->fast_limit;
    SL_MAY_BE_DROPPED(path->fast_limit);
    path->next = sl_load(&tier->paths, relaxed);
    /* Sequentially consistent: pairs with the load in poll(). */
    while (!sl_cas(&tier->paths, &path->next, path, seq_cst, relaxed))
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

static void poll(struct sl_scavenge_tier *tier)
{
    uint32_t until = sl_load(&tier->period, relaxed) + POLLING_PERIODS;
    if (sl_load(&tier->poll_until_period, relaxed) == until)
        return;
    /* Sequentially consistent, all: see sl_scavenger_open_fast_paths(). */
    if (sl_exchange(&tier->poll_until_period, until, seq_cst) == until || !is_inline(tier))
        return;
    for (const struct sl_polled_path *path = sl_load(&tier->paths, seq_cst); path;
         path = path->next) {
        if (sl_load(path->fast_limit, seq_cst) != 0)
            sl_store(path->fast_limit, 0, seq_cst);
    }
}

void sl_scavenger_start_polling(struct sl_scavenge_local *local)
{
    local->cache->net_freed_bytes = 0;
    /* This may be the end of a peak, and the next calls few and far between. */
    local->stride = local->countdown = 0;
    poll(local->tier);
}

void sl_scavenger_shed(struct sl_scavenge_local *local)
{
    struct sl_page_local *pages = local->cache->spans->pages;
    /* What shedding leaves must not go unseen. */
    poll(local->tier);
    if (!local->has_worked)
        sl_shed(pages, &(struct sl_budget){SHEDDING_NS});
    if (pages->must_shed)
        local->cache->paths->map_mask = 0;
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
            now >= sl_load(&tier->next_ask_ms, relaxed) ||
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
    sl_store(&tier->period_end_ms, now + tier->config->idle_ms, relaxed);
    sl_fetch_add(&tier->period, 1, relaxed);
}

bool sl_scavenger_try_slice(struct sl_scavenge_tier *tier)
{
    /* Acquire: pairs with sl_scavenger_leave_slice(). */
    return !sl_load(&tier->is_in_slice, relaxed) && !sl_exchange(&tier->is_in_slice, true, acquire);
}

void sl_scavenger_leave_slice(struct sl_scavenge_tier *tier, bool is_behind)
{
    if (is_behind && !sl_scavenger_has_work(tier))
        sl_store(&tier->next_slice_ms, 0, relaxed);
    /* Release: pairs with sl_scavenger_try_slice(). */
    sl_store(&tier->is_in_slice, false, release);
}

bool sl_scavenger_forget_slice(struct sl_scavenge_tier *tier)
{
    bool was_in_slice = sl_exchange(&tier->is_in_slice, false, relaxed);
    if (was_in_slice)
        tier->pass = (struct sl_pass){0};
    return was_in_slice;
}

enum sl_slice sl_scavenger_begin_slice(struct sl_scavenge_local *local, struct sl_budget *budget)
{
    struct sl_scavenge_tier *tier = local->tier;
    if (!sl_scavenger_is_due(local))
        return SL_NO_SLICE;
    uint64_t now = local->last_check_ms;
    local->countdown = local->stride;
    local->has_worked = true;
    budget->left_ns = local->rare_checks > 0 ? SL_LONG_SLICE_NS : SL_SHORT_SLICE_NS;
    bool slices = is_slice_due(local, now) && sl_scavenger_try_slice(tier);
    bool ends = slices && now >= sl_load(&tier->period_end_ms, relaxed);
    if (ends)
        end_period(tier, now);
    /* A policy that takes its time must still be asked when the program turns to light use. */
    if (slices && now >= sl_load(&tier->next_ask_ms, relaxed) &&
        sl_release_ask(tier, now, 0) >=
            (SL_POLLING_BYTES >> SL_PAGE_SHIFT) + sl_load(&tier->spans->pages->kept_pages, relaxed))
        poll(tier);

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
    is_behind |= sl_release_due(tier, spans->pages, budget);
    sl_pass_continue(&tier->pass, spans, budget);
    bool has_much_left = is_behind || !sl_purge_is_over(&tier->pass.purge);
    is_behind |= !sl_pass_is_over(&tier->pass);

    uint64_t now = local->last_check_ms;
    uint64_t next = sl_max(sl_min(sl_load(&tier->next_slice_ms, relaxed), now),
                           now - sl_min(now, MOST_SAVED_SLICES));
    /* A rare caller's second slice must not have to wait for the clock. */
    next += local->rare_checks == 0;
    sl_store(&tier->next_slice_ms, is_behind ? next : UINT64_MAX, relaxed);
    sl_scavenger_leave_slice(tier, false);
    if (is_behind)
        come_back_soon(local, has_much_left);
}
