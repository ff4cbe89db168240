/*
 * A shard's page heap has only pages that are mapped. It grows by whole sections, and shrinks when
 * the core claims wholly free sections and unmaps them. To the page heap those then stay in use.
 */
#include "core/pages/huge_pages.h"
#include "core/pages/last_try.h"
#include "core/pages/mapping.h"
#include "core/pages/pages.h"

/* Most arenas only ever have one shard, and a page of the shard's own table is then spared. */
static _Atomic uint64_t *known_word(const struct sl_page_tier *tier,
                                    const struct sl_page_shard *shard, uint64_t base)
{
    struct sl_arena *arena = sl_arena_of(&tier->arenas, base);
    if (sl_load(&arena->first_shard, relaxed) == shard)
        return &arena->first_known;
    return &shard->known_sections[(base - tier->arenas.range.first) / SL_ARENA_PAGES];
}

static bool is_known(const struct sl_page_tier *tier, const struct sl_page_shard *shard,
                     uint64_t page)
{
    uint64_t section = (page - tier->arenas.range.first) / SL_SECTION_PAGES;
    return sl_load(known_word(tier, shard, page), relaxed) >> section % 64 & 1;
}

/* A page heap grows by each page once, and is given it again by a free. Returns how far it got. */
static uint64_t hand_over(struct sl_page_local *local, struct sl_page_shard *shard,
                          struct sl_run run)
{
    const struct sl_page_tier *tier = local->tier;
    SL_EACH_ARENA (base, &tier->arenas, run)
        sl_cas(&sl_arena_of(&tier->arenas, base)->first_shard, &(const void *){NULL}, shard,
               relaxed, relaxed);
    struct sl_run part = {run.first, 0};
    for (; part.first < sl_run_end(run); part = (struct sl_run){sl_run_end(part), 0}) {
        bool was_known = is_known(tier, shard, part.first);
        while (sl_run_end(part) < sl_run_end(run) &&
               is_known(tier, shard, sl_run_end(part)) == was_known)
            part.pages += SL_SECTION_PAGES;
        /* First, since another thread may take the pages and unmap them as soon as they are free.
         */
        SL_EACH_ARENA (base, &tier->arenas, part)
            sl_fetch_or(known_word(tier, shard, base), sl_arena_bits(base, part, SL_SECTION_PAGES),
                        relaxed);
        sl_fetch_add(&shard->heap_pages, part.pages, relaxed);
        if (was_known) {
            tier->config->page_heap.free(shard->page_heap, local->thread, part, true);
        } else if (!tier->config->page_heap.grow(shard->page_heap, local->thread, part)) {
            SL_EACH_ARENA (base, &tier->arenas, part)
                sl_fetch_and(known_word(tier, shard, base),
                             ~sl_arena_bits(base, part, SL_SECTION_PAGES), relaxed);
            sl_fetch_sub(&shard->heap_pages, part.pages, relaxed);
            break;
        }
    }
    return part.first;
}

static bool grow_by(struct sl_page_local *local, struct sl_page_shard *shard, uint64_t pages,
                    uint64_t alignment)
{
    struct sl_run run = {0, pages};
    if (!sl_map(local, shard, shard, alignment, &run))
        return false;
    uint64_t end = hand_over(local, shard, run);
    sl_unmap(local->tier, shard, (struct sl_run){end, sl_run_end(run) - end});
    if (end == sl_run_end(run))
        return true;
    /* A request that fails leaves nothing mapped, unless another thread has taken some of it. */
    struct sl_grant grant;
    run.pages = end - run.first;
    if (run.pages > 0 &&
        sl_page_heap_call(local)->claim(shard->page_heap, local->thread, run, &grant))
        sl_shrink(local->tier, shard, run);
    return false;
}

bool sl_grow(struct sl_page_local *local, struct sl_page_shard *shard, uint64_t pages)
{
    const struct sl_page_heap_ops *ops = &local->tier->config->page_heap;
    uint64_t alignment = ops->merging == SL_MERGE_ALL ? 1 : (uint64_t)1 << sl_log2_up(pages);
    pages = sl_round_up(sl_max(pages, alignment), SL_SECTION_PAGES);
    /* A huge page needs all of its frame mapped before the first touch. */
    uint64_t usual_pages = sl_round_up(pages, sl_max(ops->grow_pages, SL_FRAME_PAGES));
    sl_growing_begin(local->tier);
    bool has_grown = grow_by(local, shard, usual_pages, sl_max(alignment, SL_FRAME_PAGES)) ||
                     grow_by(local, shard, pages, sl_max(alignment, SL_SECTION_PAGES));
    sl_growing_end(local->tier, has_grown);
    return has_grown;
}

void sl_shrink(struct sl_page_tier *tier, struct sl_page_shard *shard, struct sl_run run)
{
    sl_huge_pages_decline(tier, run);
    sl_class_map_clear(tier, shard->class_map, run, false);
    sl_fetch_sub(&shard->heap_pages, run.pages, relaxed);
    sl_unmap(tier, shard, run);
}

static bool shrink_arena(struct sl_page_local *local, struct sl_page_shard *shard, uint64_t base)
{
    struct sl_page_tier *tier = local->tier;
    uint64_t sections = sl_load(known_word(tier, shard, base), relaxed) &
                        sl_load(&sl_arena_of(&tier->arenas, base)->taken, relaxed);
    uint64_t claimed = 0;
    for (struct sl_grant grant; sections; sections &= sections - 1) {
        struct sl_run run = {base + sl_lowest_bit(sections) * SL_SECTION_PAGES, SL_SECTION_PAGES};
        if (sl_page_heap_call(local)->claim(shard->page_heap, local->thread, run, &grant))
            claimed |= sections & -sections;
    }
    for (uint64_t left = claimed; left;)
        sl_shrink(tier, shard, sl_arena_next_run(base, &left, SL_SECTION_PAGES));
    return claimed != 0;
}

bool sl_shrink_all(struct sl_page_local *local, uint64_t pages)
{
    struct sl_page_tier *tier = local->tier;
    if (!sl_could_commit(tier, pages))
        return false;
    struct sl_run used = sl_arenas_used(&tier->arenas);
    bool has_shrunk = false;
    sl_store(&tier->is_limited, true, relaxed);
    /* To a thread that is out of memory, this is a growth: it makes room. */
    sl_growing_begin(tier);
    SL_EACH_PAGE_SHARD (shard, tier) {
        SL_EACH_ARENA (base, &tier->arenas, used)
            has_shrunk |= sl_shard_free_pages(tier, shard) >= SL_SECTION_PAGES &&
                          shrink_arena(local, shard, base);
        sl_shard_update_least_idle(tier, shard);
    }
    sl_growing_end(tier, has_shrunk);
    return has_shrunk;
}
