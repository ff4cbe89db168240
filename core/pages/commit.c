/*
 * Whoever holds a page of a frame may commit the frame, and several may do so at once. Only the
 * holder of all its pages decommits it, and the page heap orders that before the next holder.
 */
#include "core/pages/frames.h"

static bool commit_run(struct sl_run run)
{
    return run.pages == 0 || sl_os_commit(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT);
}

static void mark(struct sl_page_tier *tier, struct sl_run run, bool committed)
{
    SL_EACH_ARENA (arena, run) {
        _Atomic uint32_t *bits = &sl_frames_at(tier, arena)->committed;
        /* Release: pairs with sl_commit(), so its caller's accesses come after the system call. */
        if (committed)
            sl_fetch_or(bits, sl_frames_touched(arena, run), release);
        else
            sl_fetch_and(bits, ~sl_frames_touched(arena, run), relaxed);
    }
}

bool sl_commit_adopt(struct sl_page_tier *tier, struct sl_run run)
{
    /* The rest of a frame at either end may be another's mapping, so commit those parts now. */
    struct sl_run whole = sl_run_inside(run, SL_FRAME_PAGES);
    struct sl_run head = {run.first, sl_min(whole.first - run.first, run.pages)};
    struct sl_run tail = {sl_run_end(whole), run.pages - head.pages - whole.pages};
    if (!sl_class_maps_cover(tier, run) || !commit_run(head) || !commit_run(tail))
        return false;
    mark(tier, whole, false);
    mark(tier, head, true);
    mark(tier, tail, true);
    return true;
}

void sl_commit_advise(const struct sl_page_tier *tier, const struct sl_page_shard *shard,
                      struct sl_run run)
{
    void *address = sl_page_address(run.first);
    size_t bytes = run.pages << SL_PAGE_SHIFT;
    if (tier->config->numa == SL_NUMA_LOCAL)
        sl_os_prefer_node(address, bytes, shard->node);
    else if (tier->config->numa == SL_NUMA_INTERLEAVE)
        sl_os_interleave(address, bytes);
    sl_os_advise_huge_pages(address, bytes, false);
}

bool sl_commit(struct sl_page_tier *tier, struct sl_run run)
{
    SL_EACH_ARENA (arena, run) {
        /* Acquire: pairs with mark(). */
        uint32_t missing = sl_frames_touched(arena, run) &
                           ~sl_load(&sl_frames_at(tier, arena)->committed, acquire);
        while (missing) {
            struct sl_run frames = sl_frames_next_run(arena, &missing);
            if (!commit_run(frames))
                return false;
            mark(tier, frames, true);
        }
    }
    return true;
}

void sl_decommit(struct sl_page_tier *tier, const struct sl_page_shard *shard, struct sl_run run)
{
    /* Even after a failure, committing again does no harm. */
    mark(tier, run, false);
    if (sl_os_decommit(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT))
        sl_commit_advise(tier, shard, run);
}

bool sl_is_committed(const struct sl_page_tier *tier, struct sl_run run)
{
    uint32_t committed = 0;
    SL_EACH_ARENA (arena, run)
        committed |=
            sl_frames_touched(arena, run) & sl_load(&sl_frames_at(tier, arena)->committed, relaxed);
    return committed != 0;
}
