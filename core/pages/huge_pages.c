/* The bits of the frames are hints. They guard nothing, and are relaxed. */
#include "core/pages/huge_pages.h"

#include "core/base/compiler.h"
#include "core/pages/mapping.h"
#include "core/pages/pages.h"

#include <string.h>

/* Each run of frames with the advice is a mapping of the kernel's, so an arena has few. */
enum { MOST_RUNS = 2 };
/* Bounds the work of one free. */
enum { MOST_FILLED_FRAMES = 4 };

_Static_assert(SL_FRAME_PAGES << SL_PAGE_SHIFT == SL_HUGE_PAGE_BYTES, "a frame is a huge page");

static uint32_t frames_touched(uint64_t base, struct sl_run run)
{
    return (uint32_t)sl_arena_bits(base, run, SL_FRAME_PAGES);
}

static uint32_t count_runs(uint32_t frames)
{
    return sl_bit_count(frames & ~(frames << 1));
}

static void advise(uint64_t base, uint64_t frames, bool wanted)
{
    while (frames) {
        struct sl_run run = sl_arena_next_run(base, &frames, SL_FRAME_PAGES);
        sl_os_advise_huge_pages(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT, wanted);
    }
}

/* The run, from the first frame that begins in it. */
static struct sl_run entered(struct sl_run run)
{
    uint64_t first = sl_round_up(run.first, SL_FRAME_PAGES);
    return (struct sl_run){first, sl_run_end(run) - sl_min(first, sl_run_end(run))};
}

enum sl_huge sl_huge_pages_ask(struct sl_page_local *local, const struct sl_grant *grant,
                               uint64_t object_bytes)
{
    const struct sl_config *config = local->tier->config;
    return config->huge_pages.decide(&(struct sl_huge_view){
        .state = local->huge_state,
        .parameters = config->parameters[SL_PART_HUGE_PAGES],
        .object_bytes = object_bytes,
        .pages = grant->run.pages,
        .new_pages = grant->run.pages - grant->idle.pages,
        .frames = (entered(grant->run).pages + SL_FRAME_PAGES - 1) / SL_FRAME_PAGES,
    });
}

enum sl_huge sl_huge_pages_offer(struct sl_page_local *local, const struct sl_grant *grant,
                                 uint64_t object_bytes)
{
    const struct sl_arenas *arenas = &local->tier->arenas;
    enum sl_huge answer = sl_huge_pages_ask(local, grant, object_bytes);
    struct sl_run run = answer == SL_HUGE_NOW ? entered(grant->run) : (struct sl_run){0};
    SL_EACH_ARENA (base, arenas, run) {
        _Atomic uint32_t *advised = &sl_arena_of(arenas, base)->advised_frames;
        uint32_t before = sl_load(advised, relaxed);
        uint32_t more = frames_touched(base, run) & ~before;
        if (more && count_runs(before | more) <= sl_max(count_runs(before), MOST_RUNS)) {
            advise(base, more, true);
            sl_fetch_or(advised, more, relaxed);
        }
    }
    return answer;
}

/*
 * A new mapping has no page table, so its first touch can get a huge page. That needs no copy, and
 * unlike MADV_COLLAPSE it heeds the kernel's setting. The page stays when the advice goes.
 */
static void refault(const struct sl_page_tier *tier, const struct sl_page_shard *shard,
                    struct sl_run frame)
{
    if (!sl_renew(tier, shard, frame))
        return;
    advise(frame.first, 1, true);
    memset(sl_page_address(frame.first), 0, 1);
    advise(frame.first, 1, false);
}

void sl_huge_pages_fill(struct sl_page_tier *tier, const struct sl_page_shard *shard,
                        struct sl_run run)
{
    uint32_t left = MOST_FILLED_FRAMES;
    run = sl_run_inside(run, SL_FRAME_PAGES);
    SL_EACH_ARENA (base, &tier->arenas, run) {
        struct sl_arena *arena = sl_arena_of(&tier->arenas, base);
        uint32_t frames = frames_touched(base, run) & ~sl_load(&arena->filled_frames, relaxed) &
                          ~sl_load(&arena->advised_frames, relaxed);
        for (; frames && left > 0; frames &= frames - 1, left--) {
            struct sl_run frame = {base + sl_lowest_bit(frames) * SL_FRAME_PAGES, SL_FRAME_PAGES};
            sl_os_remove_guards(sl_page_address(frame.first), SL_HUGE_PAGE_BYTES);
            if (!sl_pages_are_full(frame))
                return;
            refault(tier, shard, frame);
            sl_fetch_or(&arena->filled_frames, frames & -frames, relaxed);
        }
    }
}

/* For the whole arena, which joins its mappings again. The huge pages that it has stay. */
void sl_huge_pages_decline(struct sl_page_tier *tier, struct sl_run run)
{
    SL_EACH_ARENA (base, &tier->arenas, run) {
        struct sl_arena *arena = sl_arena_of(&tier->arenas, base);
        uint32_t frames = frames_touched(base, run);
        if (sl_load(&arena->advised_frames, relaxed) & frames) {
            uint32_t advised = sl_exchange(&arena->advised_frames, 0, relaxed);
            advise(base, advised, false);
            sl_fetch_or(&arena->filled_frames, advised, relaxed);
        }
        if (sl_load(&arena->filled_frames, relaxed) & frames)
            sl_fetch_and(&arena->filled_frames, ~frames, relaxed);
    }
}
