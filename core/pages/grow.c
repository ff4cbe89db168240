#include "core/pages/grow.h"

#include "core/pages/commit.h"

/* One call's work, under grow_lock. */
struct growth {
    struct sl_page_tier *tier;
    struct sl_page_shard *shard;
    struct sl_thread *thread;
    struct sl_hold hold;
    struct sl_run mapped;
};

static void begin(struct growth *growth, struct sl_page_tier *tier, struct sl_page_shard *shard,
                  struct sl_thread *thread)
{
    *growth = (struct growth){.tier = tier, .shard = shard, .thread = thread};
    sl_lock_acquire(&tier->grow_lock, thread, &growth->hold);
}

static void end(struct growth *growth)
{
    sl_lock_release(&growth->tier->grow_lock, &growth->hold);
    if (growth->mapped.pages > 0)
        sl_commit_advise(growth->tier, growth->shard, growth->mapped);
}

static uint64_t reserve_end(const struct sl_page_shard *shard)
{
    return shard->reserve.first + shard->reserve.pages;
}

/* Gives the page heap at least `pages` of the reserve. */
static bool hand_over(const struct growth *growth, uint64_t pages)
{
    struct sl_page_shard *shard = growth->shard;
    const struct sl_page_heap_ops *ops = &growth->tier->config->page_heap;
    struct sl_run run = {shard->reserve.first,
                         sl_min(sl_round_up(pages, ops->grow_pages), shard->reserve.pages)};
    if (run.pages < pages || (pages > 0 && !ops->grow(shard->page_heap, growth->thread, run)))
        return false;
    shard->reserve = (struct sl_run){run.first + run.pages, shard->reserve.pages - run.pages};
    sl_count(&growth->tier->heap_pages, (int64_t)run.pages);
    return true;
}

/* The same. If the page heap has no metadata for it, what this call has mapped goes back. */
static bool hand_over_or_unmap(struct growth *growth, uint64_t pages)
{
    if (hand_over(growth, pages))
        return true;
    if (growth->mapped.pages > 0)
        sl_arenas_unmap(&growth->tier->arenas, &growth->tier->page_meta, growth->thread,
                        growth->mapped);
    growth->shard->reserve.pages -= growth->mapped.pages;
    growth->mapped.pages = 0;
    return false;
}

/* A mapping that does not continue the reserve replaces it. */
static bool map(struct growth *growth, enum sl_map_place place, uint64_t pages)
{
    struct sl_page_tier *tier = growth->tier;
    struct sl_page_shard *shard = growth->shard;
    struct sl_run run;
    if (!sl_arenas_map(&tier->arenas, &tier->page_meta, growth->thread, place, pages, &run))
        return false;
    if (!sl_commit_adopt(tier, run)) {
        sl_arenas_unmap(&tier->arenas, &tier->page_meta, growth->thread, run);
        return false;
    }
    if (run.first == reserve_end(shard)) {
        shard->reserve.pages += run.pages;
    } else {
        /* If the page heap has no metadata for the old reserve, only addresses are lost. */
        (void)hand_over(growth, shard->reserve.pages);
        shard->reserve = run;
    }
    shard->has_mapped = true;
    growth->mapped = run;
    return true;
}

static bool is_on_top(const struct sl_page_tier *tier, const struct sl_page_shard *shard)
{
    return shard->has_mapped && reserve_end(shard) == tier->arenas.top_page;
}

static bool extend_reserve(struct growth *growth, uint64_t pages)
{
    uint64_t reserved = growth->shard->reserve.pages;
    return reserved >= pages ||
           (is_on_top(growth->tier, growth->shard) && map(growth, SL_MAP_AT_TOP, pages - reserved));
}

/* The free run that a page heap must have, to be sure of serving a request. */
struct need {
    uint64_t pages;
    uint64_t alignment;
};

static struct need need_for(const struct sl_page_heap_ops *ops, uint64_t pages)
{
    if (ops->merging == SL_MERGE_ALL)
        return (struct need){pages, 1};
    uint64_t block_pages = (uint64_t)1 << sl_log2_up(pages);
    return (struct need){block_pages, block_pages};
}

static uint64_t need_anywhere(struct need need)
{
    return need.pages + need.alignment - 1;
}

static uint64_t need_of_reserve(const struct sl_page_shard *shard, struct need need)
{
    return sl_round_up(shard->reserve.first, need.alignment) - shard->reserve.first + need.pages;
}

/*
 * Primary shards grow upwards and the others downwards, so nothing comes between the mappings that
 * hold long runs. Where something does, as another node's primary, twice the request is mapped.
 * The pieces that cannot merge then add up to less than the last one.
 */
static bool fill_reserve(struct growth *growth, struct need need)
{
    if (growth->shard->primary != growth->shard)
        return map(growth, SL_MAP_BELOW, need_anywhere(need));
    bool doubles = growth->shard->has_mapped && !growth->tier->limited;
    return extend_reserve(growth, need_of_reserve(growth->shard, need)) ||
           (doubles && map(growth, SL_MAP_ABOVE, 2 * need_anywhere(need))) ||
           map(growth, SL_MAP_ABOVE, need_anywhere(need));
}

bool sl_grow(struct sl_page_tier *tier, struct sl_page_shard *shard, struct sl_thread *thread,
             uint64_t pages, enum sl_growth how)
{
    struct need need = need_for(&tier->config->page_heap, pages);
    struct growth growth;
    begin(&growth, tier, shard, thread);
    bool may_map =
        how == SL_GROW_BY_MAPPING || (!shard->has_mapped && need_anywhere(need) <= SL_ARENA_PAGES);
    bool grown = (shard->reserve.pages >= need_of_reserve(shard, need) ||
                  (may_map && fill_reserve(&growth, need))) &&
                 hand_over_or_unmap(&growth, need_of_reserve(shard, need));
    end(&growth);
    return grown;
}

bool sl_grow_over(struct sl_page_tier *tier, struct sl_page_shard *shard, struct sl_thread *thread,
                  struct sl_run run)
{
    struct growth growth;
    begin(&growth, tier, shard, thread);
    uint64_t pages = run.first + run.pages - shard->reserve.first;
    bool grown = pages - 1 < run.pages && extend_reserve(&growth, pages) &&
                 hand_over_or_unmap(&growth, pages);
    end(&growth);
    return grown;
}

bool sl_can_grow(struct sl_page_tier *tier, struct sl_page_shard *shard, struct sl_thread *thread,
                 uint64_t pages)
{
    struct growth growth;
    begin(&growth, tier, shard, thread);
    bool can = shard->reserve.pages >= pages ||
               (is_on_top(tier, shard) &&
                sl_arenas_have_room(&tier->arenas, pages - shard->reserve.pages));
    end(&growth);
    return can;
}

uint64_t sl_grow_frontier(struct sl_page_tier *tier, struct sl_page_shard *shard,
                          struct sl_thread *thread)
{
    struct growth growth;
    begin(&growth, tier, shard, thread);
    uint64_t page = shard->reserve.first;
    end(&growth);
    return page;
}
