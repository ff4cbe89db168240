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
#include "core/base/os.h"

#define SL_ARENA_PAGE_SHIFT 13
#define SL_ARENA_PAGES ((uint64_t)1 << SL_ARENA_PAGE_SHIFT)
#define SL_LEAST_SPARSE_BYTES (128 * SL_GIB)
#define SL_ARENA_FAN_SHIFT 11
#define SL_ARENA_FAN ((uint64_t)1 << SL_ARENA_FAN_SHIFT)

struct sl_span;

/* Written by whoever holds the page, and read by those who hold an object in it. */
typedef _Atomic(struct sl_span *) sl_span_entry;

struct sl_arena_table {
    /* Written once each, by CAS. */
    _Atomic(void *) arenas[SL_ARENA_FAN]; /* each an array of sl_span_entry */
};

/* The record of a mapping. Records stay in their list, and an empty one waits to be used again. */
struct sl_arena_mapping {
    struct sl_lifo_node node;      /* among the spare ones, or the gaps */
    struct sl_arena_mapping *next; /* constant */
    /* Written by the thread that maps. See sl_mapping_run(). */
    _Atomic uint64_t first;
    _Atomic uint64_t pages;
    struct sl_run gap; /* of an empty one among the gaps; its holder's */
};

struct sl_arenas {
    /* Constant. */
    struct sl_run reservation;   /* linear only */
    sl_span_entry *linear_spans; /* NULL when sparse */
    uint64_t most_pages;
    uint64_t step_pages;
    bool is_address_limited;  /* when the heap was made */
    uint64_t memory_pages;    /* of RAM and swap */
    uint64_t granule_pages;   /* in a page of the kernel's, or 1 */
    uint64_t class_map_pages; /* a power of two */

    /* Relaxed, these four: they only deal out addresses that nobody has used. */
    _Atomic uint64_t top_page;    /* the page after the last mapping that went upwards */
    _Atomic uint64_t bottom_page; /* the first page of the last that went downwards */
    _Atomic uint64_t mapped_pages;
    _Atomic uint64_t pending_pages; /* of the mappings under way */
    /* For each 64 MiB of the class map, the arena's number plus one. Written once, by CAS. */
    _Atomic uint32_t *index_owners;

    _Atomic(struct sl_arena_mapping *) mappings; /* the list only grows, at the front, by CAS */
    struct sl_lifo spare_mappings;
    struct sl_lifo gaps; /* places that were reserved and not mapped, below others that were */

    /* The entries of linear_spans that have no access yet. The gap only shrinks, by CAS. */
    _Atomic uint64_t linear_gap_first;
    _Atomic uint64_t linear_gap_end;

    /* Written once each, by CAS. */
    _Atomic(void *) tables[SL_ARENA_FAN]; /* each a struct sl_arena_table */
};

static inline void *sl_page_address(uint64_t page)
{
    return (void *)(uintptr_t)(page << SL_PAGE_SHIFT);
}

static inline uint64_t sl_page_of(const void *address)
{
    return (uintptr_t)address >> SL_PAGE_SHIFT;
}

static inline void sl_unmap_run(struct sl_run run)
{
    sl_os_unmap(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT);
}

/* For a page of the heap. Relaxed: the tables were filled before the page was first handed out. */
static inline sl_span_entry *sl_arenas_entry(const struct sl_arenas *arenas, uint64_t page)
{
    if (arenas->linear_spans)
        return &arenas->linear_spans[page - arenas->reservation.first];
    uint64_t arena = page >> SL_ARENA_PAGE_SHIFT;
    struct sl_arena_table *table = sl_load(&arenas->tables[arena >> SL_ARENA_FAN_SHIFT], relaxed);
    sl_span_entry *entries = sl_load(&table->arenas[arena % SL_ARENA_FAN], relaxed);
    return &entries[page % SL_ARENA_PAGES];
}

/* The entry of any page at all, or NULL. Acquire, on the entry: pairs with core/gc/spans.c. */
static inline struct sl_span *sl_arenas_find(const struct sl_arenas *arenas, uint64_t page)
{
    if (arenas->linear_spans) {
        uint64_t index = page - arenas->reservation.first;
        /* Acquire, both: pairs with add_linear_entries(). */
        bool is_usable = index < sl_load(&arenas->linear_gap_first, acquire) ||
                         (index < arenas->reservation.pages &&
                          index >= sl_load(&arenas->linear_gap_end, acquire));
        return is_usable ? sl_load(&arenas->linear_spans[index], acquire) : NULL;
    }
    if (page >= SL_PAGE_LIMIT)
        return NULL;
    uint64_t arena = page >> SL_ARENA_PAGE_SHIFT;
    /* Acquire, both: pairs with table_at(). */
    struct sl_arena_table *table = sl_load(&arenas->tables[arena >> SL_ARENA_FAN_SHIFT], acquire);
    sl_span_entry *entries = table ? sl_load(&table->arenas[arena % SL_ARENA_FAN], acquire) : NULL;
    return entries ? sl_load(&entries[page % SL_ARENA_PAGES], acquire) : NULL;
}

/* What is mapped at a time. Under `ulimit -v`, small steps leave room for the program's mappings.
 */
uint64_t sl_arena_step_pages(void);

bool sl_arenas_init(struct sl_arenas *arenas, const struct sl_config *config, struct sl_meta *meta,
                    struct sl_thread *thread);
void sl_arenas_destroy(struct sl_arenas *arenas);

/* For a new mapping of a sparse arena. False if it cannot have class-map entries of its own. */
bool sl_arenas_claim_indices(struct sl_arenas *arenas, struct sl_run run);
/* Extends the map to a new mapping. `from_above` is for one that went downwards. */
bool sl_arenas_add_entries(struct sl_arenas *arenas, struct sl_meta *meta, struct sl_thread *thread,
                           struct sl_run run, bool from_above);
bool sl_arenas_contain(const struct sl_arenas *arenas, uint64_t page);

/* Sequentially consistent, here and in sl_mapping_run(): see core/pages/class_map.c. */
#define SL_EACH_MAPPING(mapping, arenas)                                                           \
    for (struct sl_arena_mapping * (mapping) = sl_load(&(arenas)->mappings, seq_cst); (mapping);   \
         (mapping) = (mapping)->next)

/* It may have no pages, and is unreliable while the mapping is being taken back. */
static inline struct sl_run sl_mapping_run(const struct sl_arena_mapping *mapping)
{
    uint64_t pages = sl_load(&mapping->pages, seq_cst);
    return (struct sl_run){sl_load(&mapping->first, relaxed), pages};
}

/* mapping.c: getting addresses from the kernel. */

/* Where a mapping goes. The first and the last go elsewhere if that place is taken. */
enum sl_map_place {
    SL_MAP_ABOVE,  /* from top_page up */
    SL_MAP_AT_TOP, /* the same if top_page is still `top_page`, or not at all */
    SL_MAP_BELOW,  /* from bottom_page down */
};

struct sl_map_request {
    enum sl_map_place place;
    uint64_t top_page;
    uint64_t pages;
    uint64_t step_pages;
};

/* Maps `pages`, without access. It rounds them up to a multiple of `step_pages` if it can. */
struct sl_arena_mapping *sl_arenas_map(struct sl_arenas *arenas, struct sl_meta *meta,
                                       struct sl_thread *thread, struct sl_map_request request);
/* Maps up to a step of a gap that a failure has left between mappings. NULL if there is none. */
struct sl_arena_mapping *sl_arenas_fill_gap(struct sl_arenas *arenas, struct sl_meta *meta,
                                            struct sl_thread *thread);
/* Takes back a mapping of the caller's, of which no page was ever handed on. */
void sl_arenas_unmap(struct sl_arenas *arenas, struct sl_arena_mapping *mapping);
/* Whether max-heap and the kernel would allow so many more pages. */
bool sl_arenas_have_room(const struct sl_arenas *arenas, uint64_t pages);

#endif
