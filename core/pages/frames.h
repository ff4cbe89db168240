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

/*
 * commit.c: addresses are mapped without access, and committed a frame at a time when their pages
 * are first handed out. Long released runs lose their access again. So mlockall(), core files and
 * the kernel's accounts count only the addresses that hold something.
 */

/* Decommitting splits the kernel's mappings, so it takes aligned runs of 16 MiB. */
#define SL_DECOMMIT_PAGES (8 * SL_FRAME_PAGES)

/* For a new mapping. False if the kernel refuses. */
bool sl_commit_adopt(struct sl_page_tier *tier, struct sl_run run);
/* Tells the kernel of new addresses where their pages go, and that they get no huge pages. */
void sl_commit_advise(const struct sl_page_tier *tier, const struct sl_page_shard *shard,
                      struct sl_run run);

/* The caller holds the run, in the next two. The first makes it usable, unless the kernel refuses.
 */
bool sl_commit(struct sl_page_tier *tier, struct sl_run run);
void sl_decommit(struct sl_page_tier *tier, const struct sl_page_shard *shard, struct sl_run run);
/* Whether any of the run is committed. */
bool sl_is_committed(const struct sl_page_tier *tier, struct sl_run run);

/*
 * move.c: moving or clearing a large block without making more memory resident. It needs no gate.
 */

/* From this length up, a block is worth a place that lies as far into its frame as the old one. */
#define SL_LEAST_MOVED_PAGES (4 * SL_FRAME_PAGES)

/*
 * As memcpy(), after which the source's contents are undefined. All of the target outside `dirty`
 * is zero. Whole frames change places if they can, and zeros are copied only near old data.
 */
void sl_pages_move(struct sl_page_tier *tier, char *target, char *source, size_t bytes,
                   struct sl_run dirty);
void sl_pages_clear(char *start, size_t bytes);

#endif
