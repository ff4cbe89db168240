#include "core/pages/release.h"

#include "core/base/compiler.h"
#include "core/pages/frames.h"
#include "core/pages/huge_pages.h"
#include "core/pages/last_try.h"
#include "core/pages/pages.h"
#include "core/pages/steal.h"

#include <spanlab/bits.h>

#define STEP_PAGES ((2 * SL_MIB) >> SL_PAGE_SHIFT)
/* Runs that the kernel refuses, such as locked pages, and that one pass steps over. */
enum { MOST_REFUSED = 32 };

bool sl_release_bytes(struct sl_page_local *local, void *address, size_t bytes, bool recorded,
                      struct sl_budget *budget)
{
    struct sl_page_tier *tier = local->tier;
    uint64_t start_ns = sl_os_now_ns();
    bool lazily = tier->config->release == SL_RELEASE_FREE;
    sl_huge_pages_decline(tier,
                          (struct sl_run){sl_page_of(address), sl_max(bytes >> SL_PAGE_SHIFT, 1)});
    bool released = lazily ? sl_os_offer(address, bytes) : sl_os_drop(address, bytes);
    if (released && recorded && (lazily || !sl_os_dropping_works()))
        sl_store(&tier->released_may_be_dirty, true, relaxed);
    sl_count(&local->release_calls, 1);
    /* A second system call checks that the first one works. Refusals have their own limit. */
    uint64_t least_ns = (recorded ? 2 : 1) * (uint64_t)SL_SYSTEM_CALL_NS +
                        (bytes >> SL_PAGE_SHIFT) * SL_RELEASED_PAGE_NS;
    if (released || !recorded)
        sl_budget_spend(budget, sl_max(least_ns, sl_os_now_ns() - start_ns));
    return released;
}

/* Whether the pages that would be released next lie in this run. */
static bool has_next_idle(struct sl_page_local *local, struct sl_page_shard *shard,
                          struct sl_run run)
{
    uint64_t granule = local->tier->arenas.granule_pages;
    struct sl_run next;
    if (sl_shard_idle_pages(local->tier, shard) == 0 ||
        !sl_page_heap_call(local)->take_idle(shard->page_heap, local->thread, granule,
                                             (uint32_t)granule, &next))
        return false;
    sl_page_heap_call(local)->free(shard->page_heap, local->thread, next, false);
    return next.first - run.first < run.pages;
}

/* Decommits the long runs that overlap this one, if they are wholly released. */
static void decommit_around(struct sl_page_local *local, struct sl_page_shard *shard,
                            struct sl_run released, struct sl_budget *budget)
{
    struct sl_page_tier *tier = local->tier;
    for (struct sl_run run = {released.first & -SL_DECOMMIT_PAGES, SL_DECOMMIT_PAGES};
         tier->config->release != SL_RELEASE_FREE && run.first < sl_run_end(released);
         run.first += run.pages) {
        struct sl_grant grant;
        sl_budget_spend(budget, 3 * (uint64_t)SL_SPAN_NS);
        /* A claim that is undone makes the released pages between idle ones idle again. */
        bool is_inside = run.first >= released.first && sl_run_end(run) <= sl_run_end(released);
        if (!sl_is_committed(tier, run) || (!is_inside && has_next_idle(local, shard, run)) ||
            !sl_page_heap_call(local)->claim(shard->page_heap, local->thread, run, &grant))
            continue;
        if (grant.idle.pages == 0) {
            uint64_t start_ns = sl_os_now_ns();
            sl_decommit(tier, shard, run);
            sl_budget_spend(budget,
                            sl_max(3 * (uint64_t)SL_SYSTEM_CALL_NS, sl_os_now_ns() - start_ns));
        }
        sl_grant_undo(tier, shard, local->thread, grant);
    }
}

bool sl_release_and_free(struct sl_page_local *local, struct sl_page_shard *shard,
                         struct sl_run run)
{
    sl_huge_pages_sample(local);
    if (!sl_release_bytes(local, sl_page_address(run.first), run.pages << SL_PAGE_SHIFT, true,
                          SL_UNLIMITED))
        return false;
    SL_POISON(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT);
    sl_page_heap_call(local)->free(shard->page_heap, local->thread, run, true);
    sl_shard_lacks(shard, 0);
    if (sl_releasing_begin(local->tier)) {
        decommit_around(local, shard, run, SL_UNLIMITED);
        sl_releasing_end(local->tier);
    }
    return true;
}

uint64_t sl_release_idle(struct sl_page_local *local, struct sl_page_shard *shard,
                         uint64_t most_pages, struct sl_budget *budget)
{
    struct sl_page_tier *tier = local->tier;
    const struct sl_page_heap_ops *ops = &tier->config->page_heap;
    if (most_pages == 0 || !sl_releasing_begin(tier))
        return 0;
    uint64_t pages = 0;
    struct sl_run refused[MOST_REFUSED];
    uint32_t refusals = 0;
    struct sl_run run;
    while (pages < most_pages && sl_budget_lasts(budget) && refusals < MOST_REFUSED &&
           !sl_is_last_try(tier) &&
           ops->take_idle(shard->page_heap, local->thread, sl_min(most_pages - pages, STEP_PAGES),
                          (uint32_t)tier->arenas.granule_pages, &run)) {
        sl_count(&local->page_heap_calls, 2);
        if (sl_release_bytes(local, sl_page_address(run.first), run.pages << SL_PAGE_SHIFT, true,
                             budget)) {
            ops->free(shard->page_heap, local->thread, run, true);
            pages += run.pages;
            decommit_around(local, shard, run, budget);
        } else {
            refused[refusals++] = run;
        }
    }
    while (refusals > 0)
        ops->free(shard->page_heap, local->thread, refused[--refusals], false);
    sl_releasing_end(tier);
    sl_shard_update_least_idle(tier, shard);
    return pages;
}
