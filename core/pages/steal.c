#include "core/pages/steal.h"

#define KEPT_PAGES ((64 * SL_MIB) >> SL_PAGE_SHIFT)

void sl_shard_enter(struct sl_page_local *local, struct sl_page_shard *shard)
{
    local->shard = shard;
    local->out_of_idle_pages = local->found_no_victim = false;
    sl_shard_use(local, shard);
}

/* Any other thread that has the shard as its own says so at its next allocation. */
void sl_shard_leave(struct sl_page_local *local)
{
    sl_store(&local->shard->used_at, 0, relaxed);
}

void sl_shard_steal(const struct sl_page_local *local, struct sl_page_shard *shard, uint64_t pages)
{
    bool goes_on = sl_load(&shard->used_by, relaxed) == local->shard;
    sl_store(&shard->stolen_pages, pages + (goes_on ? sl_load(&shard->stolen_pages, relaxed) : 0),
             relaxed);
    sl_shard_use(local, shard);
}

static uint64_t spare_idle_pages(const struct sl_page_local *local,
                                 const struct sl_page_shard *shard)
{
    uint64_t pages = sl_shard_idle_pages(local->tier, shard);
    return sl_shard_is_idle(local, shard) ? pages : pages - sl_min(pages, KEPT_PAGES);
}

struct sl_page_shard *sl_steal_idle_pages(struct sl_page_local *local,
                                          const struct sl_page_shard *home, uint64_t pages)
{
    /* A search reads a line of every shard, so a failed one is not repeated until the next tick. */
    if (local->found_no_victim && pages < SL_TICK_PAGES)
        return NULL;
    struct sl_page_shard *victim = NULL;
    bool has_only_holes = home == local->shard && local->out_of_idle_pages;
    uint64_t at_home = has_only_holes ? 0 : sl_shard_idle_pages(local->tier, home);
    /* With a margin: a shard's last idle pages may be in holes too small to use. */
    uint64_t most = pages + at_home + SL_WINDOW_PAGES - 1;
    SL_EACH_PAGE_SHARD (shard, local->tier) {
        uint64_t lacks = sl_load(&shard->lacks_pages, relaxed);
        bool may_fit = shard != home && shard->node == home->node && (lacks == 0 || pages < lacks);
        uint64_t spare = may_fit ? spare_idle_pages(local, shard) : 0;
        victim = spare > most ? shard : victim;
        most = sl_max(spare, most);
    }
    local->found_no_victim = !victim;
    return victim;
}

bool sl_shard_has_spare_addresses(const struct sl_page_local *local,
                                  const struct sl_page_shard *shard, uint64_t pages)
{
    return shard->node == local->shard->node &&
           sl_shard_free_pages(local->tier, shard) >= KEPT_PAGES + pages;
}

void sl_steal_count_grant(struct sl_page_local *local, struct sl_page_shard *shard,
                          const struct sl_grant *grant)
{
    uint64_t new_pages = grant->run.pages - grant->idle.pages;
    if (shard == local->shard)
        local->out_of_idle_pages = new_pages > 0;
    else if (sl_shard_is_idle(local, shard))
        sl_shard_steal(local, shard, grant->run.pages);
    local->unclocked_pages += new_pages;
    if (local->unclocked_pages >= SL_TICK_PAGES) {
        uint64_t ticks = local->unclocked_pages / SL_TICK_PAGES;
        uint64_t last = sl_fetch_add(&local->tier->clock, ticks, relaxed) + ticks - 1;
        sl_store(&local->shard->earlier_tick,
                 ticks > 1 ? last - 1 : sl_load(&local->shard->last_tick, relaxed), relaxed);
        sl_store(&local->shard->last_tick, last, relaxed);
        local->unclocked_pages %= SL_TICK_PAGES;
        local->found_no_victim = false;
    }
    sl_shard_use(local, local->shard);
}
