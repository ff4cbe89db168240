#include "core/pages/steal.h"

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

uint64_t sl_shard_kept_pages(const struct sl_page_local *local, const struct sl_page_shard *shard,
                             uint64_t used_at)
{
    const struct sl_config *config = local->tier->config;
    if (shard->node != local->shard->node)
        return SL_KEEP_ALL;
    used_at = local->must_not_grow || sl_load(&shard->used_by, relaxed) == local->shard
                  ? 0
                  : sl_min(used_at, sl_load(&shard->used_at, relaxed));
    struct sl_steal_view view = {config->parameters[SL_PART_STEAL],
                                 .stolen_pages = sl_load(&shard->stolen_pages, relaxed)};
    while (view.unused_mib < SL_MOST_UNUSED_MIB &&
           used_at <= sl_load(&local->shard->ticks[view.unused_mib], relaxed))
        view.unused_mib++;
    return config->steal.kept_pages(&view);
}

/* Of so many that the shard has. The policy is asked only if they are more than `least`. */
static uint64_t spare_pages(const struct sl_page_local *local, const struct sl_page_shard *shard,
                            uint64_t pages, uint64_t least)
{
    return shard == local->shard || pages <= least
               ? 0
               : pages - sl_min(pages, sl_shard_kept_pages(local, shard, UINT64_MAX));
}

struct sl_page_shard *sl_steal_idle_pages(struct sl_page_local *local, uint64_t pages)
{
    /* A search reads a line of every shard, so a failed one is not repeated until the next tick. */
    if (local->found_no_victim && pages < SL_TICK_PAGES)
        return NULL;
    struct sl_page_shard *victim = NULL;
    uint64_t at_home =
        local->out_of_idle_pages ? 0 : sl_shard_idle_pages(local->tier, local->shard);
    /* With a margin: a shard's last idle pages may be in holes too small to use. */
    uint64_t most = pages + at_home + SL_WINDOW_PAGES - 1;
    SL_EACH_PAGE_SHARD (shard, local->tier) {
        uint64_t lacks = sl_load(&shard->lacks_pages, relaxed);
        uint64_t spare =
            lacks == 0 || pages < lacks
                ? spare_pages(local, shard, sl_shard_idle_pages(local->tier, shard), most)
                : 0;
        victim = spare > most ? shard : victim;
        most = sl_max(spare, most);
    }
    local->found_no_victim = !victim;
    return victim;
}

/* What is left of a shard's last growth is not worth taking. */
bool sl_shard_has_spare_addresses(const struct sl_page_local *local,
                                  const struct sl_page_shard *shard, uint64_t pages)
{
    uint64_t least = pages + sl_max(local->tier->config->page_heap.grow_pages, SL_FRAME_PAGES);
    return spare_pages(local, shard, sl_shard_free_pages(local->tier, shard), least) > least;
}

static void tick(struct sl_page_local *local, uint64_t count)
{
    _Atomic uint64_t *ticks = local->shard->ticks;
    uint64_t last = sl_fetch_add(&local->tier->clock, count, relaxed) + count - 1;
    for (uint64_t age = SL_MOST_UNUSED_MIB; age-- > 0;)
        sl_store(&ticks[age], age < count ? last - age : sl_load(&ticks[age - count], relaxed),
                 relaxed);
    local->found_no_victim = false;
}

void sl_steal_count_grant(struct sl_page_local *local, struct sl_page_shard *shard,
                          const struct sl_grant *grant)
{
    uint64_t new_pages = grant->run.pages - grant->idle.pages;
    if (shard == local->shard)
        local->out_of_idle_pages = new_pages > 0;
    else if (sl_shard_kept_pages(local, shard, UINT64_MAX) == 0)
        sl_shard_steal(local, shard, grant->run.pages);
    local->unclocked_pages += new_pages;
    if (local->unclocked_pages >= SL_TICK_PAGES)
        tick(local, local->unclocked_pages / SL_TICK_PAGES);
    local->unclocked_pages %= SL_TICK_PAGES;
    sl_shard_use(local, local->shard);
}
