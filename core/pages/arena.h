/*
 * The heap's addresses, and the map from a page to its span.
 *
 * A heap has one range of addresses, cut into arenas of 64 MiB and those into sections of 1 MiB. A
 * section is mapped only while a shard or a large block has taken it. With `linear`, the whole
 * range is reserved from the kernel, and has one flat array of spans. With `sparse`, nothing is
 * reserved: the range lies where the kernel puts nothing, and each arena gets an array when it is
 * first used.
 *
 * In front of both stands the class map, one byte for each page, which is all that the fast path
 * of free reads. It is indexed by the page number modulo its size, so it needs no range check.
 */
#ifndef CORE_PAGES_ARENA_H
#define CORE_PAGES_ARENA_H

#include "core/base/config.h"
#include "core/base/meta.h"
#include "core/base/os.h"

#define SL_SECTION_PAGES ((uint64_t)128)
#define SL_ARENA_PAGES (64 * SL_SECTION_PAGES)

struct sl_span;

/* Written by whoever holds the page, and read by those who hold an object in it. */
typedef _Atomic(struct sl_span *) sl_span_entry;

struct sl_arena {
    _Atomic uint64_t taken;     /* a bit for each section; whoever sets it holds the section */
    _Atomic uint64_t abandoned; /* of those; relaxed, since only the heap's end reads it */
    _Atomic(const void *) user; /* of its group: see sections.c. A hint, and relaxed */
    /* The first shard to have a section here, by CAS, and its `known_sections`. Relaxed. */
    _Atomic(const void *) first_shard;
    _Atomic uint64_t first_known;
    _Atomic bool is_covered; /* by all class maps; see class_map.c */
    /* A bit for each frame; see huge_pages.c. */
    _Atomic uint32_t advised_frames; /* that get a huge page at their first touch */
    _Atomic uint32_t filled_frames;  /* that have one, as far as the heap knows */
};

struct sl_arenas {
    /* Constant. */
    struct sl_run range;
    sl_span_entry *linear_entries; /* NULL when sparse */
    struct sl_arena *all;
    _Atomic(sl_span_entry *) *entries; /* for each arena; each is written once, by CAS */
    uint64_t granule_pages;            /* in a page of the kernel's, or 1 */
    uint64_t class_map_pages;          /* a power of two */

    _Atomic uint64_t used_count; /* no arena from this one on was ever taken. Raised by CAS */
};

static inline void *sl_page_address(uint64_t page)
{
    return (void *)(uintptr_t)(page << SL_PAGE_SHIFT);
}

static inline uint64_t sl_page_of(const void *address)
{
    return (uintptr_t)address >> SL_PAGE_SHIFT;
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

/* For a page of the range. */
static inline struct sl_arena *sl_arena_of(const struct sl_arenas *arenas, uint64_t page)
{
    return &arenas->all[(page - arenas->range.first) / SL_ARENA_PAGES];
}

/* The first page of each arena that the run touches. */
#define SL_EACH_ARENA(base, arenas, run)                                                           \
    for (uint64_t(base) = (run).first - ((run).first - (arenas)->range.first) % SL_ARENA_PAGES;    \
         (run).pages > 0 && (base) < sl_run_end(run); (base) += SL_ARENA_PAGES)

/* A bit for each piece of so many pages that the run touches, in the arena that begins at `base`.
 */
static inline uint64_t sl_arena_bits(uint64_t base, struct sl_run run, uint64_t piece_pages)
{
    uint64_t first = (sl_max(run.first, base) - base) / piece_pages;
    uint64_t last = (sl_min(sl_run_end(run) - base, SL_ARENA_PAGES) - 1) / piece_pages;
    return sl_bit_range((uint32_t)first, (uint32_t)(last - first + 1));
}

/* Removes the lowest run from such bits, which are not zero, and returns its pages. */
static inline struct sl_run sl_arena_next_run(uint64_t base, uint64_t *bits, uint64_t piece_pages)
{
    uint64_t run = sl_lowest_run(*bits);
    *bits &= ~run;
    return (struct sl_run){base + sl_lowest_bit(run) * piece_pages,
                           sl_bit_count(run) * piece_pages};
}

/* The part of the range that was ever used. Sequentially consistent: see class_map.c. */
static inline struct sl_run sl_arenas_used(const struct sl_arenas *arenas)
{
    uint64_t pages = sl_load(&arenas->used_count, seq_cst) * SL_ARENA_PAGES;
    return (struct sl_run){arenas->range.first, sl_min(pages, arenas->range.pages)};
}

/* For a page of the heap. Relaxed: the array was there before the page was first handed out. */
static inline sl_span_entry *sl_arenas_entry(const struct sl_arenas *arenas, uint64_t page)
{
    uint64_t index = page - arenas->range.first;
    if (arenas->linear_entries)
        return &arenas->linear_entries[index];
    return &sl_load(&arenas->entries[index / SL_ARENA_PAGES], relaxed)[index % SL_ARENA_PAGES];
}

/* Whether any page at all has an entry. Acquire: pairs with sl_arenas_add_entries(). */
static inline bool sl_arenas_contain(const struct sl_arenas *arenas, uint64_t page)
{
    return page - arenas->range.first < arenas->range.pages &&
           sl_load(&arenas->entries[(page - arenas->range.first) / SL_ARENA_PAGES], acquire);
}

/* The span of any page at all, or NULL. Acquire: pairs with core/gc/spans.c. */
static inline struct sl_span *sl_arenas_find(const struct sl_arenas *arenas, uint64_t page)
{
    return sl_arenas_contain(arenas, page) ? sl_load(sl_arenas_entry(arenas, page), acquire) : NULL;
}

bool sl_arenas_init(struct sl_arenas *arenas, const struct sl_config *config, struct sl_meta *meta);
/* Unmaps all that is taken. */
void sl_arenas_destroy(struct sl_arenas *arenas);
/* For the arena that begins at this page. False without memory. */
bool sl_arenas_add_entries(struct sl_arenas *arenas, struct sl_meta *meta, struct sl_thread *thread,
                           uint64_t base);

/* sections.c: dealing out the range, with no lock. A run stands for all sections that it touches.
 */

/*
 * Finds the lowest place for run->pages and takes it. It prefers a stretch that is empty or this
 * user's, so that a user's sections lie together. `alignment` is in pages, and a section at least.
 */
bool sl_sections_take_any(struct sl_arenas *arenas, const void *user, uint64_t alignment,
                          struct sl_run *run);
/* False if any is taken already, or lies outside the range. */
bool sl_sections_take(struct sl_arenas *arenas, struct sl_run run);
/* A hint, for any page at all. */
bool sl_section_is_empty(const struct sl_arenas *arenas, uint64_t page);
void sl_sections_give_back(struct sl_arenas *arenas, struct sl_run run);
/* They stay taken, and are never unmapped. */
void sl_sections_abandon(struct sl_arenas *arenas, struct sl_run run);

#endif
