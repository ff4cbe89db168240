/* The record of reuse is a hint. It guards nothing, and is relaxed. */
#include "core/pages/frames.h"
#include "core/pages/pages.h"
#include "core/pages/release.h"

#define HUGE_PAGES ((16 * SL_MIB) >> SL_PAGE_SHIFT)

void sl_huge_blocks_note_alloc(struct sl_page_tier *tier, uint64_t pages)
{
    if (pages < HUGE_PAGES)
        return;
    struct sl_huge_reuse *reuse = &tier->huge_reuse;
    uint64_t freed_pages = sl_load(&reuse->freed_pages, relaxed);
    if (sl_os_coarse_ms() - sl_load(&reuse->freed_at_ms, relaxed) > tier->config->idle_ms)
        sl_store(&reuse->reused_pages, 0, relaxed);
    /* A block that is much longer or shorter than the last one is no reuse of its size. */
    else if (pages <= freed_pages + freed_pages / 4 && pages >= freed_pages / 2 &&
             pages > sl_load(&reuse->reused_pages, relaxed))
        sl_store(&reuse->reused_pages, pages, relaxed);
}

static bool goes_at_once(struct sl_page_tier *tier, struct sl_page_shard *shard, uint64_t pages)
{
    uint64_t chosen_pages = sl_load(&tier->at_once_pages, relaxed);
    if (pages < (chosen_pages ? chosen_pages : HUGE_PAGES) ||
        tier->config->scavenger == SL_SCAVENGER_OFF)
        return false;
    struct sl_huge_reuse *reuse = &tier->huge_reuse;
    sl_store(&reuse->freed_pages, pages, relaxed);
    sl_store(&reuse->freed_at_ms, sl_os_coarse_ms(), relaxed);
    return chosen_pages ||
           (pages > 2 * sl_load(&reuse->reused_pages, relaxed) &&
            sl_shard_idle_pages(tier, shard) + pages > sl_load(&tier->kept_pages, relaxed));
}

void sl_huge_blocks_free(struct sl_page_local *local, struct sl_page_shard *shard,
                         struct sl_run run)
{
    struct sl_run inside = sl_run_inside(run, local->tier->arenas.granule_pages);
    if (!goes_at_once(local->tier, shard, run.pages)) {
        sl_pages_free(local, shard, run);
        return;
    }
    if (inside.first > run.first)
        sl_pages_free(local, shard, (struct sl_run){run.first, inside.first - run.first});
    if (sl_run_end(inside) < sl_run_end(run))
        sl_pages_free(local, shard,
                      (struct sl_run){sl_run_end(inside), sl_run_end(run) - sl_run_end(inside)});
    if (!sl_release_and_free(local, shard, inside))
        sl_pages_free(local, shard, inside);
}
