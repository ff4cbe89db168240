#include "core/pages/pages.h"

#include "core/base/compiler.h"
#include "core/pages/frames.h"
#include "core/pages/huge_pages.h"
#include "core/pages/last_try.h"
#include "core/pages/release.h"
#include "core/pages/steal.h"

/*
 * Runs this long (4 MiB) have the node's primary shard as their home. No CPU's cache could hold
 * them, and there they can merge, which the pages of different shards never do.
 */
enum { LONG_RUN_PAGES = 512 };

enum { RELEASE_ON_GROW_NS = 200000 };

struct request {
    struct sl_page_local *local;
    uint64_t pages;
    uint64_t alignment;
    struct sl_grant *grant;
};

/* The most free pages in a row that it can take to serve the request. */
static uint64_t needed_pages(const struct request *request)
{
    return request->pages + request->alignment - 1;
}

static bool take_free(const struct request *request, struct sl_page_shard *shard)
{
    struct sl_page_local *local = request->local;
    if (!sl_page_heap_call(local)->alloc(shard->page_heap, local->thread, request->pages,
                                         request->alignment, request->grant))
        return false;
    sl_shard_update_least_idle(local->tier, shard);
    return true;
}

/*
 * Small spans may keep the places of ever longer blocks apart, as they do under best fit. Once the
 * free pages far exceed a long run that they cannot serve, the shard grows by twice that run. The
 * places then add up to a few times the last.
 */
static bool grow(const struct request *request, struct sl_page_shard *shard, enum sl_growth growth)
{
    struct sl_page_local *local = request->local;
    uint64_t pages = needed_pages(request);
    bool has_only_holes =
        request->pages >= LONG_RUN_PAGES && sl_shard_free_pages(local->tier, shard) >= 4 * pages;
    if (has_only_holes)
        sl_store(&local->tier->is_fragmented, true, relaxed);
    bool doubles = has_only_holes && !local->tier->limited;
    return (doubles && sl_grow(local->tier, shard, local->thread, 2 * pages, growth)) ||
           sl_grow(local->tier, shard, local->thread, pages, growth);
}

static bool take_new(const struct request *request, struct sl_page_shard *shard,
                     enum sl_growth growth)
{
    struct sl_page_local *local = request->local;
    /* Another thread may take the new pages first. */
    while (grow(request, shard, growth)) {
        if (take_free(request, shard)) {
            if (local->tier->config->release_on_grow)
                sl_fetch_add(&shard->grown_pages,
                             sl_round_up(request->pages, local->tier->config->page_heap.grow_pages),
                             relaxed);
            return true;
        }
    }
    return false;
}

static bool claim(struct sl_page_local *local, struct sl_page_shard *shard, struct sl_run run,
                  struct sl_grant *grant)
{
    return sl_page_heap_call(local)->claim(shard->page_heap, local->thread, run, grant);
}

/*
 * Takes a run that begins at or below the shard's frontier and ends above it. The shard grows only
 * once the lower part is in hand, so a run that cannot be had costs no address space.
 */
static bool claim_by_growing(struct sl_page_local *local, struct sl_page_shard *shard,
                             uint64_t frontier, struct sl_run run, struct sl_grant *grant)
{
    struct sl_run lower = {run.first, frontier - run.first};
    struct sl_run upper = {frontier, run.pages - lower.pages};
    struct sl_grant rest;
    *grant = (struct sl_grant){lower, {lower.first, 0}};
    if (lower.pages > 0 && !claim(local, shard, lower, grant))
        return false;
    if (!sl_grow_over(local->tier, shard, local->thread, upper) ||
        !claim(local, shard, upper, &rest)) {
        sl_grant_undo(local->tier, shard, local->thread, *grant);
        return false;
    }
    grant->run = run;
    /* Another thread may have used the upper part and freed it, between the two calls. */
    if (rest.idle.pages > 0)
        grant->idle = run;
    return true;
}

/* At the limit there may be room for part of the run, and the rest free just below the frontier. */
static bool take_across_frontier(const struct request *request, struct sl_page_shard *shard)
{
    struct sl_page_local *local = request->local;
    uint64_t frontier = sl_grow_frontier(shard);
    uint64_t pages = request->pages;
    for (uint64_t more = pages - sl_min(pages - 1, sl_shard_free_pages(local->tier, shard));
         more < pages && pages - more <= frontier; more += more / 8 + 1) {
        struct sl_run run = {sl_round_up(frontier - (pages - more), request->alignment), pages};
        if (run.first > frontier || !sl_can_grow(local->tier, shard, run.first + pages - frontier))
            return false;
        if (claim_by_growing(local, shard, frontier, run, request->grant))
            return true;
    }
    return false;
}

/* Returns the shard that gave the run, or NULL. */
static struct sl_page_shard *steal(const struct request *request, const struct sl_page_shard *home)
{
    struct sl_page_local *local = request->local;
    for (uint32_t tries = sl_newest_shard(local->tier)->number; tries > 0; tries--) {
        struct sl_page_shard *victim = sl_steal_idle_pages(local, home, needed_pages(request));
        if (!victim || take_free(request, victim))
            return victim;
        sl_shard_lacks(victim, needed_pages(request));
    }
    return NULL;
}

/* The thread's own idle pages were all in short holes, so it was granted new memory. */
static struct sl_page_shard *trade_for_stolen(const struct request *request,
                                              struct sl_page_shard *home)
{
    struct sl_page_local *local = request->local;
    struct sl_grant own = *request->grant;
    local->out_of_idle_pages = true;
    struct sl_page_shard *victim = steal(request, home);
    if (victim)
        sl_grant_undo(local->tier, home, local->thread, own);
    else
        *request->grant = own;
    return victim ? victim : home;
}

/* Out of address space: whatever any shard has, in use or not, and on any node. */
static struct sl_page_shard *take_any(const struct request *request,
                                      const struct sl_page_shard *home)
{
    struct sl_page_tier *tier = request->local->tier;
    uint32_t growths = 0;
    do {
        growths = sl_growths(tier);
        SL_EACH_PAGE_SHARD (shard, tier) {
            /* Another thread's mapping may have been in the way of this one's. */
            enum sl_growth growth = shard == home ? SL_GROW_BY_MAPPING : SL_GROW_WITHIN_RESERVE;
            if (take_free(request, shard) || take_new(request, shard, growth) ||
                take_across_frontier(request, shard))
                return shard;
        }
    } while (sl_has_grown_since(tier, growths));
    return NULL;
}

/* Each step makes the heap bigger than the one before. steal.h has the rule. */
static struct sl_page_shard *find_pages(const struct request *request)
{
    struct sl_page_local *local = request->local;
    bool is_long = needed_pages(request) >= LONG_RUN_PAGES;
    struct sl_page_shard *home = is_long ? local->shard->primary : local->shard;
    bool steals = is_long || sl_steal_is_due(local, request->pages);
    struct sl_page_shard *victim = steals ? steal(request, home) : NULL;
    if (victim)
        return victim;
    if (sl_page_cache_alloc(local, request->pages, request->alignment, request->grant) ||
        take_free(request, home) || take_new(request, home, SL_GROW_WITHIN_RESERVE)) {
        bool is_settled = steals || request->grant->idle.pages == request->pages ||
                          sl_newest_shard(local->tier)->number == 1;
        return is_settled ? home : trade_for_stolen(request, home);
    }
    SL_EACH_PAGE_SHARD (shard, local->tier) {
        if (shard != home && sl_shard_has_spare_addresses(local, shard, request->pages) &&
            take_free(request, shard))
            return shard;
    }
    if (take_new(request, home, SL_GROW_BY_MAPPING))
        return home;
    return take_any(request, home);
}

/* With release-on-grow. What the budget does not reach is left to the next allocations. */
static void release_for_growth(struct sl_page_local *local, struct sl_page_shard *shard)
{
    struct sl_budget budget = {RELEASE_ON_GROW_NS};
    uint64_t pages =
        sl_release_allowed(local->tier, shard, sl_exchange(&shard->grown_pages, 0, relaxed));
    uint64_t released = sl_release_idle(local, shard, pages, &budget);
    if (!sl_budget_lasts(&budget) && released < pages)
        sl_fetch_add(&shard->grown_pages, pages - released, relaxed);
}

/* Makes the pages usable, or gives them back. */
static bool prepare(struct sl_page_local *local, struct sl_page_shard *shard,
                    const struct sl_grant *grant, uint64_t alignment)
{
    if (!sl_commit(local->tier, grant->run)) {
        sl_grant_undo(local->tier, shard, local->thread, *grant);
        return false;
    }
    sl_huge_pages_offer(local, grant, alignment);
    return true;
}

struct sl_page_shard *sl_pages_alloc(struct sl_page_local *local, uint64_t pages,
                                     uint64_t alignment, struct sl_grant *grant)
{
    struct sl_page_shard *shard = find_pages(&(struct request){local, pages, alignment, grant});
    if (!shard || !prepare(local, shard, grant, alignment))
        return NULL;
    if (sl_load(&shard->grown_pages, relaxed) > 0)
        release_for_growth(local, shard);
    sl_steal_count_grant(local, shard, grant);
    local->new_pages += pages - grant->idle.pages;
    return shard;
}

bool sl_pages_claim(struct sl_page_local *local, struct sl_page_shard *shard, struct sl_run run,
                    struct sl_grant *grant)
{
    if (sl_page_cache_overlaps(local, run))
        sl_page_cache_flush(local);
    if (!claim(local, shard, run, grant)) {
        uint64_t frontier = sl_grow_frontier(shard);
        if (frontier - run.first >= run.pages ||
            !sl_can_grow(local->tier, shard, run.first + run.pages - frontier) ||
            !claim_by_growing(local, shard, frontier, run, grant))
            return false;
    }
    sl_shard_update_least_idle(local->tier, shard);
    return prepare(local, shard, grant, 1);
}

void sl_pages_free(struct sl_page_local *local, struct sl_page_shard *shard, struct sl_run run)
{
    SL_POISON(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT);
    sl_page_heap_call(local)->free(shard->page_heap, local->thread, run, false);
    sl_shard_update_most_idle(local, shard);
    sl_shard_lacks(shard, 0);
    local->out_of_idle_pages &= shard != local->shard;
}
