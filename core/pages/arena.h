/*
 * The heap's address space, and the map from a page to its span.
 *
 * `linear` reserves the whole range at once, with one flat array of spans. `sparse` maps 64 MiB
 * arenas on demand, each with its own array, behind a two-level map.
 *
 * In front of both stands the class map, one byte for each page, which is all that the fast path
 * of free reads. It is indexed by the page number modulo its size, so it needs no range check;
 * in return no two arenas may share an index.
 */
#ifndef CORE_PAGES_ARENA_H
#define CORE_PAGES_ARENA_H

#include "core/base/config.h"
#include "core/base/meta.h"

#define SL_ARENA_PAGE_SHIFT 13
#define SL_ARENA_PAGES ((uint64_t)1 << SL_ARENA_PAGE_SHIFT)
#define SL_ARENA_FAN_SHIFT 11
#define SL_ARENA_FAN ((uint64_t)1 << SL_ARENA_FAN_SHIFT)

struct sl_span;

/* Written by whoever holds the page, and read by those who hold an object in it. */
typedef _Atomic(struct sl_span *) sl_span_entry;

struct sl_arena_table {
    /* Written once, under the tier's grow_lock. */
    _Atomic(sl_span_entry *) arenas[SL_ARENA_FAN];
};

struct sl_arena_mapping {
    struct sl_arena_mapping *next;
    struct sl_run run;
};

struct sl_arenas {
    /* Constant. */
    struct sl_run reservation;   /* linear only */
    sl_span_entry *linear_spans; /* NULL when sparse */
    uint64_t most_pages;
    uint64_t step_pages;
    uint64_t memory_pages;    /* of RAM and swap */
    uint64_t granule_pages;   /* in a page of the kernel's, or 1 */
    uint64_t class_map_pages; /* a power of two */

    /* Guarded by the tier's grow_lock. */
    uint64_t top_page;    /* the page after the last mapping that went upwards */
    uint64_t bottom_page; /* the first page of the last that went downwards */
    uint64_t mapped_pages;
    struct sl_arena_mapping *mappings;
    uint32_t *index_owners; /* for each 64 MiB of the class map, the arena's number plus one */

    /* The entries of linear_spans that have no access yet. Written under the tier's grow_lock. */
    _Atomic uint64_t linear_gap_first;
    _Atomic uint64_t linear_gap_end;

    /* Written once each, under the tier's grow_lock. */
    _Atomic(struct sl_arena_table *) tables[SL_ARENA_FAN];
};

static inline void *sl_page_address(uint64_t page)
{
    return (void *)(uintptr_t)(page << SL_PAGE_SHIFT);
}

static inline uint64_t sl_page_of(const void *address)
{
    return (uintptr_t)address >> SL_PAGE_SHIFT;
}

/* For a page of the heap. Relaxed: the tables were filled before the page was first handed out. */
static inline sl_span_entry *sl_arenas_entry(const struct sl_arenas *arenas, uint64_t page)
{
    if (arenas->linear_spans)
        return &arenas->linear_spans[page - arenas->reservation.first];
    uint64_t arena = page >> SL_ARENA_PAGE_SHIFT;
    struct sl_arena_table *table = sl_load(&arenas->tables[arena >> SL_ARENA_FAN_SHIFT], relaxed);
    return sl_load(&table->arenas[arena % SL_ARENA_FAN], relaxed) + page % SL_ARENA_PAGES;
}

/* The entry of any page at all, or NULL. */
static inline struct sl_span *sl_arenas_find(const struct sl_arenas *arenas, uint64_t page)
{
    if (arenas->linear_spans) {
        uint64_t index = page - arenas->reservation.first;
        /* Acquire, both: pairs with add_linear_entries(). */
        bool is_usable = index < sl_load(&arenas->linear_gap_first, acquire) ||
                         (index < arenas->reservation.pages &&
                          index >= sl_load(&arenas->linear_gap_end, acquire));
        return is_usable ? sl_load(&arenas->linear_spans[index], relaxed) : NULL;
    }
    if (page >= SL_PAGE_LIMIT)
        return NULL;
    uint64_t arena = page >> SL_ARENA_PAGE_SHIFT;
    /* Acquire, both: pairs with add_entries(). */
    struct sl_arena_table *table = sl_load(&arenas->tables[arena >> SL_ARENA_FAN_SHIFT], acquire);
    sl_span_entry *entries = table ? sl_load(&table->arenas[arena % SL_ARENA_FAN], acquire) : NULL;
    return entries ? sl_load(&entries[page % SL_ARENA_PAGES], relaxed) : NULL;
}

/* What is mapped at a time. Under `ulimit -v`, small steps leave room for the program's mappings.
 */
uint64_t sl_arena_step_pages(void);

bool sl_arenas_init(struct sl_arenas *arenas, const struct sl_config *config, struct sl_meta *meta,
                    struct sl_thread *thread);
void sl_arenas_destroy(struct sl_arenas *arenas);

/* Where a mapping goes. The first and the last go elsewhere if that place is taken. */
enum sl_map_place {
    SL_MAP_ABOVE,  /* from top_page up */
    SL_MAP_AT_TOP, /* the same, or not at all */
    SL_MAP_BELOW,  /* from bottom_page down */
};

/* The rest need the tier's grow_lock. The first maps `pages` or more, without access. */
bool sl_arenas_map(struct sl_arenas *arenas, struct sl_meta *meta, struct sl_thread *thread,
                   enum sl_map_place place, uint64_t pages, struct sl_run *run);
/* Takes back the mapping that was made last. */
void sl_arenas_unmap(struct sl_arenas *arenas, struct sl_meta *meta, struct sl_thread *thread,
                     struct sl_run run);
/* Whether max-heap and the kernel would allow so many more pages. */
bool sl_arenas_have_room(const struct sl_arenas *arenas, uint64_t pages);
/* It has no pages if this page is not the heap's. */
struct sl_run sl_arenas_mapping_of(const struct sl_arenas *arenas, uint64_t page);

#endif
