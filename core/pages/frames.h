/* Frames: the aligned 2 MiB pieces of the address space, each of which a huge page could fill. */
#ifndef CORE_PAGES_FRAMES_H
#define CORE_PAGES_FRAMES_H

#include "core/base/os.h"
#include "core/pages/tier.h"

#define SL_FRAME_PAGES (SL_HUGE_PAGE_BYTES >> SL_PAGE_SHIFT)

/* A bit for each frame of an arena. */
struct sl_frames {
    _Atomic uint32_t committed; /* see commit.c */
    _Atomic uint32_t huge;      /* see huge_pages.c */
};

_Static_assert(SL_ARENA_PAGES / SL_FRAME_PAGES == 32, "an arena's frames fill a word");

/* A linear arena need not begin at a multiple of 64 MiB, so it can touch one more than it fills. */
static inline uint64_t sl_frames_count(const struct sl_page_tier *tier)
{
    return 2 * sl_max(tier->arenas.class_map_pages / SL_ARENA_PAGES, 1);
}

static inline struct sl_frames *sl_frames_at(const struct sl_page_tier *tier, uint64_t page)
{
    return &tier->frames[(page >> SL_ARENA_PAGE_SHIFT) & (sl_frames_count(tier) - 1)];
}

static inline uint64_t sl_run_end(struct sl_run run)
{
    return run.first + run.pages;
}

/* The part of a run between multiples of `pages`, a power of two. It may have no pages. */
static inline struct sl_run sl_run_inside(struct sl_run run, uint64_t pages)
{
    uint64_t first = sl_round_up(run.first, pages);
    uint64_t end = sl_run_end(run) & -pages;
    return (struct sl_run){first, end > first ? end - first : 0};
}

/* The first page of each 64 MiB that the run touches. */
#define SL_EACH_ARENA(arena, run)                                                                  \
    for (uint64_t(arena) = (run).first & -SL_ARENA_PAGES;                                          \
         (run).pages > 0 && (arena) < sl_run_end(run); (arena) += SL_ARENA_PAGES)

/* The frames of that arena which the run touches. */
static inline uint32_t sl_frames_touched(uint64_t arena, struct sl_run run)
{
    uint64_t first = (sl_max(run.first, arena) - arena) / SL_FRAME_PAGES;
    uint64_t last = (sl_min(sl_run_end(run) - arena, SL_ARENA_PAGES) - 1) / SL_FRAME_PAGES;
    return (uint32_t)sl_bit_range((uint32_t)first, (uint32_t)(last - first + 1));
}

/* Removes the lowest run of frames from the bits, which are not zero, and returns its pages. */
static inline struct sl_run sl_frames_next_run(uint64_t arena, uint32_t *bits)
{
    uint64_t run = sl_lowest_run(*bits);
    *bits &= ~(uint32_t)run;
    return (struct sl_run){arena + sl_lowest_bit(run) * SL_FRAME_PAGES,
                           sl_bit_count(run) * SL_FRAME_PAGES};
}

#endif
