/*
 * A shard's reserve is one word, from which a thread takes pages by CAS. A thread that maps owns
 * the mapping: it joins the reserve to it if they touch, hands the front to the page heap, and
 * makes the rest the reserve. So threads that grow at once each add what they need, and none waits.
 *
 * Acquire and release, on that word throughout: whoever takes pages from it sees their tables.
 */
#include "core/pages/frames.h"
#include "core/pages/last_try.h"
#include "core/pages/pages.h"

struct growth {
    struct sl_page_tier *tier;
    struct sl_page_shard *shard;
    struct sl_thread *thread;
};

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

/* How much of the front of this run it takes. */
static uint64_t need_of(struct sl_run run, struct need need)
{
    return sl_round_up(run.first, need.alignment) - run.first + need.pages;
}

/* A reserve is shorter than a few steps of mapping. Its word is 0 until the first mapping. */
enum { RESERVE_LENGTH_BITS = 28 };

static uint64_t pack(struct sl_run reserve)
{
    return reserve.first << RESERVE_LENGTH_BITS | reserve.pages;
}

static struct sl_run unpack(uint64_t word)
{
    return (struct sl_run){word >> RESERVE_LENGTH_BITS,
                           word & sl_bit_range(0, RESERVE_LENGTH_BITS)};
}

static struct sl_run reserve_of(const struct sl_page_shard *shard)
{
    return unpack(sl_load(&shard->reserve, acquire));
}

/* On failure, *seen is the reserve as it is now. */
static bool replace_reserve(struct sl_page_shard *shard, struct sl_run *seen, struct sl_run wanted)
{
    uint64_t word = pack(*seen);
    bool replaced = sl_cas(&shard->reserve, &word, pack(wanted), acq_rel, acquire);
    *seen = unpack(word);
    return replaced;
}

static bool is_on_top(const struct sl_page_tier *tier, struct sl_run run)
{
    return sl_run_end(run) == sl_load(&tier->arenas.top_page, relaxed);
}

static struct sl_run front_of(const struct growth *growth, struct sl_run run, struct need need)
{
    uint64_t pages = sl_round_up(need_of(run, need), growth->tier->config->page_heap.grow_pages);
    return (struct sl_run){run.first, sl_min(pages, run.pages)};
}

static struct sl_run after(struct sl_run run, struct sl_run front)
{
    return (struct sl_run){sl_run_end(front), run.pages - front.pages};
}

/* The caller owns the run. False if the page heap has no metadata for it. */
static bool hand_over(const struct growth *growth, struct sl_run run)
{
    if (run.pages > 0 &&
        !growth->tier->config->page_heap.grow(growth->shard->page_heap, growth->thread, run))
        return false;
    sl_fetch_add(&growth->tier->heap_pages, run.pages, relaxed);
    return true;
}

/*
 * Puts the caller's run into the reserve. If the two do not touch, one goes to the page heap: the
 * reserve, unless later mappings can continue it. Without metadata for that, addresses are lost.
 */
static void keep(const struct growth *growth, struct sl_run run)
{
    for (struct sl_run reserve = reserve_of(growth->shard);;) {
        bool touches = sl_run_end(run) == reserve.first;
        if (!touches && is_on_top(growth->tier, reserve) && !is_on_top(growth->tier, run)) {
            (void)hand_over(growth, run);
            return;
        }
        if (replace_reserve(
                growth->shard, &reserve,
                (struct sl_run){run.first, run.pages + (touches ? reserve.pages : 0)})) {
            if (!touches)
                (void)hand_over(growth, reserve);
            return;
        }
    }
}

enum outcome { GROWN, NO_METADATA, TOO_SHORT };

static enum outcome grow_from_reserve(const struct growth *growth, struct need need)
{
    for (struct sl_run reserve = reserve_of(growth->shard);
         reserve.pages >= need_of(reserve, need);) {
        struct sl_run front = front_of(growth, reserve, need);
        if (!replace_reserve(growth->shard, &reserve, after(reserve, front)))
            continue;
        if (hand_over(growth, front))
            return GROWN;
        keep(growth, front);
        return NO_METADATA;
    }
    return TOO_SHORT;
}

/* Takes the reserve if it ends at this page. */
static struct sl_run take_reserve_below(struct sl_page_shard *shard, uint64_t page)
{
    for (struct sl_run reserve = reserve_of(shard); sl_run_end(reserve) == page;) {
        if (replace_reserve(shard, &reserve, (struct sl_run){page, 0}))
            return reserve;
    }
    return (struct sl_run){page, 0};
}

/* False if the kernel refuses, or the page heap has no metadata. The mapping is then unused. */
static bool use_mapping(const struct growth *growth, struct sl_run mapped, struct need need)
{
    if (!sl_commit_adopt(growth->tier, mapped))
        return false;
    sl_commit_advise(growth->tier, growth->shard, mapped);
    struct sl_run below = take_reserve_below(growth->shard, mapped.first);
    struct sl_run all = {below.first, below.pages + mapped.pages};
    struct sl_run front = front_of(growth, all, need);
    /* What a doubled mapping leaves may be too long for the reserve's word. */
    if ((all.pages - front.pages) >> (RESERVE_LENGTH_BITS - 1))
        front = all;
    bool grown = hand_over(growth, front);
    if (grown || below.pages > 0)
        keep(growth, grown ? after(all, front) : below);
    return grown;
}

static bool use_or_unmap(const struct growth *growth, struct sl_arena_mapping *mapping,
                         struct need need)
{
    bool grown = mapping && use_mapping(growth, sl_mapping_run(mapping), need);
    if (mapping && !grown)
        sl_arenas_unmap(&growth->tier->arenas, mapping);
    return grown;
}

/* While another thread maps for the shard, this one maps little. Each might take a whole step. */
static bool grow_by_mapping(const struct growth *growth, struct sl_map_request request,
                            struct need need)
{
    struct sl_arenas *arenas = &growth->tier->arenas;
    bool is_alone = sl_fetch_add(&growth->shard->mappers, 1, relaxed) == 0;
    request.step_pages = sl_min(arenas->step_pages, is_alone ? UINT64_MAX : SL_FRAME_PAGES);
    struct sl_arena_mapping *mapping =
        sl_arenas_map(arenas, &growth->tier->page_meta, growth->thread, request);
    bool grown = use_or_unmap(growth, mapping, need);
    sl_fetch_sub(&growth->shard->mappers, 1, relaxed);
    return grown;
}

/* Maps what the reserve lacks, right after it. */
static bool grow_on_top(const struct growth *growth, struct need need)
{
    struct sl_run reserve = reserve_of(growth->shard);
    uint64_t pages = need_of(reserve, need) - sl_min(reserve.pages, need_of(reserve, need) - 1);
    return is_on_top(growth->tier, reserve) &&
           grow_by_mapping(
               growth, (struct sl_map_request){SL_MAP_AT_TOP, sl_run_end(reserve), .pages = pages},
               need);
}

static bool grow_at(const struct growth *growth, enum sl_map_place place, uint64_t factor,
                    struct need need)
{
    return grow_by_mapping(
        growth, (struct sl_map_request){place, .pages = factor * need_anywhere(need)}, need);
}

/*
 * Primary shards grow upwards and the others downwards, so nothing comes between the mappings that
 * hold long runs. Where something does, as another node's primary, twice the request is mapped.
 * The pieces that cannot merge then add up to less than the last one.
 */
static bool grow_anywhere(const struct growth *growth, struct need need)
{
    if (growth->shard->primary != growth->shard)
        return grow_at(growth, SL_MAP_BELOW, 1, need);
    /* A gap would keep the runs on its two sides apart for good. */
    if (use_or_unmap(
            growth,
            sl_arenas_fill_gap(&growth->tier->arenas, &growth->tier->page_meta, growth->thread),
            need))
        return true;
    bool doubles = reserve_of(growth->shard).first != 0 && !growth->tier->limited &&
                   sl_load(&growth->shard->mappers, relaxed) == 0;
    return grow_on_top(growth, need) || (doubles && grow_at(growth, SL_MAP_ABOVE, 2, need)) ||
           grow_at(growth, SL_MAP_ABOVE, 1, need);
}

bool sl_grow(struct sl_page_tier *tier, struct sl_page_shard *shard, struct sl_thread *thread,
             uint64_t pages, enum sl_growth how)
{
    struct need need = need_for(&tier->config->page_heap, pages);
    struct growth growth = {tier, shard, thread};
    sl_growing_begin(tier);
    bool may_map = how == SL_GROW_BY_MAPPING ||
                   (reserve_of(shard).first == 0 && need_anywhere(need) <= SL_ARENA_PAGES);
    enum outcome outcome = grow_from_reserve(&growth, need);
    bool grown =
        outcome == GROWN || (outcome == TOO_SHORT && may_map && grow_anywhere(&growth, need));
    sl_growing_end(tier, grown);
    return grown;
}

bool sl_grow_over(struct sl_page_tier *tier, struct sl_page_shard *shard, struct sl_thread *thread,
                  struct sl_run run)
{
    struct need need = {sl_run_end(run) - sl_grow_frontier(shard), 1};
    if (need.pages - 1 >= run.pages)
        return false;
    struct growth growth = {tier, shard, thread};
    sl_growing_begin(tier);
    enum outcome outcome = grow_from_reserve(&growth, need);
    bool grown = outcome == GROWN || (outcome == TOO_SHORT && grow_on_top(&growth, need));
    sl_growing_end(tier, grown);
    return grown;
}

bool sl_can_grow(const struct sl_page_tier *tier, const struct sl_page_shard *shard, uint64_t pages)
{
    struct sl_run reserve = reserve_of(shard);
    return reserve.pages >= pages ||
           (is_on_top(tier, reserve) && sl_arenas_have_room(&tier->arenas, pages - reserve.pages));
}

uint64_t sl_grow_frontier(const struct sl_page_shard *shard)
{
    return reserve_of(shard).first;
}
