#include "core/pages/release.h"

#include "core/base/compiler.h"
#include "core/pages/huge_pages.h"
#include "core/pages/last_try.h"
#include "core/pages/mapping.h"
#include "core/pages/pages.h"
#include "core/pages/steal.h"

/* Each hole splits one of the kernel's mappings, so a new one takes an aligned run of 16 MiB. */
#define UNMAPPED_PAGES (16 * SL_SECTION_PAGES)
enum { RELEASE_ON_GROW_NS = 200000 };

static void spend(struct sl_budget *budget, uint64_t start_ns, uint64_t least_ns)
{
    sl_budget_spend(budget, sl_max(least_ns, sl_os_now_ns() - start_ns));
}

bool sl_release_bytes(struct sl_page_local *local, void *address, size_t bytes,
                      struct sl_budget *budget)
{
    uint64_t start_ns = sl_os_now_ns();
    uint64_t pages = bytes >> SL_PAGE_SHIFT;
    sl_huge_pages_decline(local->tier, (struct sl_run){sl_page_of(address), sl_max(pages, 1)});
    bool is_done = local->tier->config->release_advice == SL_RELEASE_FREE
                       ? sl_os_offer(address, bytes)
                       : sl_os_drop(address, bytes);
    sl_count(&local->release_calls, 1);
    spend(budget, start_ns, SL_SYSTEM_CALL_NS + pages * SL_RELEASED_PAGE_NS);
    return is_done;
}

/*
 * For pages that will count as released. The kernel refuses the advice for pages that the program
 * has left locked, and a new mapping over them ends the lock.
 */
static void release_run(struct sl_page_local *local, const struct sl_page_shard *shard,
                        struct sl_run run, struct sl_budget *budget)
{
    struct sl_page_tier *tier = local->tier;
    bool is_advised =
        sl_release_bytes(local, sl_page_address(run.first), run.pages << SL_PAGE_SHIFT, budget);
    uint64_t start_ns = sl_os_now_ns();
    bool is_zero = is_advised
                       ? tier->config->release_advice != SL_RELEASE_FREE && sl_os_dropping_works()
                       : sl_renew(tier, shard, run);
    if (!is_zero)
        sl_store(&tier->released_may_be_dirty, true, relaxed);
    spend(budget, start_ns, SL_SYSTEM_CALL_NS);
}

void sl_release_grant(struct sl_page_local *local, const struct sl_page_shard *shard,
                      struct sl_grant *grant)
{
    struct sl_run inside = sl_run_inside(grant->idle, local->tier->arenas.granule_pages);
    if (inside.pages > 0)
        release_run(local, shard, inside, SL_UNLIMITED);
    if (inside.pages == grant->idle.pages)
        grant->idle.pages = 0;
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

static bool unmap_if_released(struct sl_page_local *local, struct sl_page_shard *shard,
                              struct sl_run run, struct sl_budget *budget)
{
    struct sl_grant grant;
    sl_budget_spend(budget, 3 * (uint64_t)SL_SPAN_NS);
    /* A claim that is undone makes the released pages between idle ones idle again. */
    if (has_next_idle(local, shard, run) ||
        !sl_page_heap_call(local)->claim(shard->page_heap, local->thread, run, &grant))
        return false;
    if (grant.idle.pages > 0) {
        sl_grant_undo(local->tier, shard, local->thread, grant);
        return false;
    }
    uint64_t start_ns = sl_os_now_ns();
    sl_shrink(local->tier, shard, run);
    spend(budget, start_ns, 3 * (uint64_t)SL_SYSTEM_CALL_NS);
    return true;
}

/*
 * Goes through the frames of `around` and on, upwards or downwards, and unmaps those that lie next
 * to a hole. What stayed of a released run would be too short for the block that comes back to it.
 */
static void widen_holes(struct sl_page_local *local, struct sl_page_shard *shard,
                        struct sl_run around, bool upwards, struct sl_budget *budget)
{
    const struct sl_arenas *arenas = &local->tier->arenas;
    uint64_t step = upwards ? SL_FRAME_PAGES : -SL_FRAME_PAGES;
    for (uint64_t page = upwards ? around.first : sl_run_end(around) + step;; page += step) {
        bool is_unmapped =
            sl_section_is_empty(arenas, page - step) && !sl_section_is_empty(arenas, page) &&
            unmap_if_released(local, shard, (struct sl_run){page, SL_FRAME_PAGES}, budget);
        if (page - around.first >= around.pages &&
            (!is_unmapped ||
             page - around.first + UNMAPPED_PAGES > around.pages + 2 * UNMAPPED_PAGES))
            return;
    }
}

/* Frees pages as released, and unmaps what is now wholly released around them. */
static void free_released(struct sl_page_local *local, struct sl_page_shard *shard,
                          struct sl_run released, struct sl_budget *budget)
{
    sl_page_heap_call(local)->free(shard->page_heap, local->thread, released, true);
    if (local->tier->config->release_advice == SL_RELEASE_FREE)
        return;
    uint64_t first = released.first & -SL_FRAME_PAGES;
    uint64_t end = sl_round_up(sl_run_end(released), SL_FRAME_PAGES);
    for (uint64_t page = released.first & -UNMAPPED_PAGES; page < sl_run_end(released);
         page += UNMAPPED_PAGES) {
        if (unmap_if_released(local, shard, (struct sl_run){page, UNMAPPED_PAGES}, budget)) {
            first = sl_min(first, page);
            end = sl_max(end, page + UNMAPPED_PAGES);
        }
    }
    widen_holes(local, shard, (struct sl_run){first, end - first}, false, budget);
    widen_holes(local, shard, (struct sl_run){first, end - first}, true, budget);
}

static uint64_t release_highest(struct sl_page_local *local, struct sl_page_shard *shard,
                                uint64_t most_pages, struct sl_budget *budget)
{
    struct sl_page_tier *tier = local->tier;
    if (most_pages == 0 || !sl_releasing_begin(tier))
        return 0;
    uint64_t pages = 0;
    for (struct sl_run run;
         pages < most_pages && sl_budget_lasts(budget) && !sl_is_last_try(tier) &&
         sl_page_heap_call(local)->take_idle(shard->page_heap, local->thread,
                                             sl_min(most_pages - pages, SL_FRAME_PAGES),
                                             (uint32_t)tier->arenas.granule_pages, &run);
         pages += run.pages) {
        release_run(local, shard, run, budget);
        free_released(local, shard, run, budget);
    }
    sl_releasing_end(tier);
    sl_shard_update_least_idle(tier, shard);
    return pages;
}

/* Takes up to so many pages from a count, and returns those. */
static uint64_t take_from(_Atomic uint64_t *count, uint64_t pages)
{
    uint64_t before = sl_load(count, relaxed);
    if (before > 0 && pages > 0)
        sl_store(count, before - sl_min(before, pages), relaxed);
    return sl_min(before, pages);
}

uint64_t sl_release_idle(struct sl_page_local *local, struct sl_page_shard *shard,
                         uint64_t most_pages, struct sl_budget *budget)
{
    uint64_t pages = release_highest(local, shard, most_pages, budget);
    take_from(&shard->retaken_pages, pages);
    return pages;
}

/* To well under the ceiling, so that each time it has whole huge pages to release. */
void sl_shed(struct sl_page_local *local, struct sl_budget *budget)
{
    struct sl_page_tier *tier = local->tier;
    SL_EACH_PAGE_SHARD (shard, tier) {
        uint64_t idle_pages = sl_shard_idle_pages(tier, shard);
        uint64_t ceiling = sl_shard_ceiling(tier, shard);
        if (idle_pages > ceiling && sl_budget_lasts(budget))
            sl_fetch_add(&tier->shed_pages,
                         release_highest(local, shard,
                                         idle_pages - ceiling + sl_lowest_ceiling(tier) / 2,
                                         budget),
                         relaxed);
    }
    local->must_shed = !sl_budget_lasts(budget);
}

bool sl_shed_run(struct sl_page_local *local, struct sl_page_shard *shard, struct sl_run run,
                 bool is_new)
{
    struct sl_page_tier *tier = local->tier;
    struct sl_run inside = sl_run_inside(run, tier->arenas.granule_pages);
    bool is_due =
        is_new ? sl_load(&tier->sheds, relaxed) && inside.pages > 0
               : local->must_shed && run.pages >= SL_FRAME_PAGES &&
                     sl_shard_idle_pages(tier, shard) + run.pages > sl_shard_ceiling(tier, shard);
    if (!is_due || !sl_releasing_begin(tier))
        return false;
    if (inside.first > run.first)
        sl_pages_free(local, shard, (struct sl_run){run.first, inside.first - run.first});
    if (sl_run_end(inside) < sl_run_end(run))
        sl_pages_free(local, shard,
                      (struct sl_run){sl_run_end(inside), sl_run_end(run) - sl_run_end(inside)});
    release_run(local, shard, inside, SL_UNLIMITED);
    SL_POISON(sl_page_address(inside.first), inside.pages << SL_PAGE_SHIFT);
    free_released(local, shard, inside, SL_UNLIMITED);
    sl_releasing_end(tier);
    sl_shard_lacks(shard, 0);
    if (!is_new)
        sl_fetch_add(&tier->shed_pages, inside.pages, relaxed);
    return true;
}

void sl_release_note_growth(const struct sl_page_tier *tier, struct sl_page_shard *shard,
                            uint64_t pages)
{
    if (tier->config->release_on_grow)
        sl_fetch_add(&shard->grown_pages, sl_round_up(pages, tier->config->page_heap.grow_pages),
                     relaxed);
}

/* With release-on-grow. What the budget does not reach is left to the next allocations. */
static void release_for_growth(struct sl_page_local *local, struct sl_page_shard *shard)
{
    struct sl_budget budget = {RELEASE_ON_GROW_NS};
    uint64_t pages =
        sl_release_allowed(local->tier, shard, sl_exchange(&shard->grown_pages, 0, relaxed));
    uint64_t released = release_highest(local, shard, pages, &budget);
    if (!sl_budget_lasts(&budget) && released < pages)
        sl_fetch_add(&shard->grown_pages, pages - released, relaxed);
}

void sl_release_note_grant(struct sl_page_local *local, struct sl_page_shard *shard,
                           const struct sl_grant *grant)
{
    uint64_t pages = take_from(&local->tier->shed_pages, grant->run.pages - grant->idle.pages);
    if (pages > 0) {
        /* Tied to what is in use, or holes that never fit could raise it for ever. */
        uint64_t heap_pages = sl_load(&shard->heap_pages, relaxed);
        uint64_t used_pages =
            heap_pages - sl_min(heap_pages, sl_shard_free_pages(local->tier, shard));
        uint64_t before = sl_load(&shard->retaken_pages, relaxed);
        sl_store(&shard->retaken_pages, sl_max(before, sl_min(before + 2 * pages, 2 * used_pages)),
                 relaxed);
    }
    if (sl_load(&shard->grown_pages, relaxed) > 0)
        release_for_growth(local, shard);
}
