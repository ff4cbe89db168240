#include "core/pages/arena.h"

#include "core/base/compiler.h"
#include "core/base/os.h"

#include <spanlab/bits.h>

#define LINEAR_BYTES (512 * SL_GIB)
#define LEAST_SPARSE_BYTES (128 * SL_GIB)
/* 33 TiB and the 16 TiB above: far from where Linux puts programs, stacks and other mappings. */
#define FIRST_HINT_ARENA ((uint64_t)33 << 14)
#define HINT_ARENA_BITS 18

static size_t default_limit_bytes(bool linear, size_t memory_bytes)
{
    if (linear)
        return LINEAR_BYTES;
    size_t bytes = sl_max(LEAST_SPARSE_BYTES, 4 * memory_bytes);
    /* The class map takes 1/8192 of this. The factor leaves room to raise `ulimit -v` later. */
    size_t address_limit = sl_os_address_limit();
    return address_limit < bytes / 32 ? address_limit * 32 : bytes;
}

static bool reserve_linear(struct sl_arenas *arenas)
{
    uint64_t pages = arenas->most_pages;
    void *base = sl_os_map_aligned(pages << SL_PAGE_SHIFT, SL_HUGE_PAGE_BYTES, SL_MAP_ADDRESSES);
    if (!base)
        return false;
    arenas->reservation = (struct sl_run){sl_page_of(base), pages};
    arenas->top_page = arenas->reservation.first;
    arenas->bottom_page = arenas->reservation.first + pages;
    sl_store(&arenas->linear_gap_end, pages, relaxed);
    arenas->linear_spans = sl_os_map_metadata(pages * sizeof(sl_span_entry), SL_MAP_ADDRESSES);
    return arenas->linear_spans != NULL;
}

uint64_t sl_arena_step_pages(void)
{
    uint64_t share = sl_max(sl_os_address_limit() / 64, SL_MIB) >> SL_PAGE_SHIFT;
    return sl_min((uint64_t)1 << sl_log2_up(share), SL_ARENA_PAGES);
}

bool sl_arenas_init(struct sl_arenas *arenas, const struct sl_config *config, struct sl_meta *meta,
                    struct sl_thread *thread)
{
    bool linear = config->arena == SL_ARENA_LINEAR;
    size_t memory_bytes = sl_os_memory_bytes();
    arenas->memory_pages = memory_bytes >> SL_PAGE_SHIFT;
    size_t limit =
        config->max_heap_bytes ? config->max_heap_bytes : default_limit_bytes(linear, memory_bytes);
    arenas->granule_pages = sl_max(sl_os_page_bytes() >> SL_PAGE_SHIFT, 1);
    /* A span counts its pages in 32 bits. */
    arenas->most_pages = sl_min(limit >> SL_PAGE_SHIFT, UINT32_MAX) & ~(arenas->granule_pages - 1);
    arenas->step_pages = sl_arena_step_pages();
    if (linear) {
        arenas->class_map_pages = (uint64_t)1 << sl_log2_up(arenas->most_pages);
        /* In a small map, foreign pages would mask much of the heap. */
        if (config->foreign.pages > 0)
            arenas->class_map_pages = sl_max(arenas->class_map_pages, config->foreign.pages << 12);
        return reserve_linear(arenas);
    }

    uint64_t indices =
        sl_max((uint64_t)1 << sl_log2_up(arenas->most_pages / SL_ARENA_PAGES + 1), 64);
    arenas->class_map_pages = indices * SL_ARENA_PAGES;
    /* The heap's own address is randomised by the kernel, so the hint is too. */
    uint64_t random = (uintptr_t)arenas * 0x9e3779b97f4a7c15 >> (64 - HINT_ARENA_BITS);
    arenas->top_page = arenas->bottom_page = (FIRST_HINT_ARENA + random) * SL_ARENA_PAGES;
    arenas->index_owners = sl_meta_alloc(meta, thread, indices * sizeof *arenas->index_owners);
    return arenas->index_owners != NULL;
}

static void unmap_run(struct sl_run run)
{
    sl_os_unmap(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT);
}

void sl_arenas_destroy(struct sl_arenas *arenas)
{
    for (struct sl_arena_mapping *mapping = arenas->mappings; mapping; mapping = mapping->next) {
        SL_UNPOISON(sl_page_address(mapping->run.first), mapping->run.pages << SL_PAGE_SHIFT);
        if (!arenas->linear_spans)
            unmap_run(mapping->run);
    }
    if (arenas->reservation.pages)
        unmap_run(arenas->reservation);
    if (arenas->linear_spans)
        sl_os_unmap(arenas->linear_spans, arenas->reservation.pages * sizeof(sl_span_entry));
}

struct sl_run sl_arenas_mapping_of(const struct sl_arenas *arenas, uint64_t page)
{
    for (struct sl_arena_mapping *mapping = arenas->mappings; mapping; mapping = mapping->next) {
        if (page - mapping->run.first < mapping->run.pages)
            return mapping->run;
    }
    return (struct sl_run){0};
}

static uint32_t *index_owner(const struct sl_arenas *arenas, uint64_t arena)
{
    return &arenas->index_owners[arena & (arenas->class_map_pages / SL_ARENA_PAGES - 1)];
}

/* Whether the run can have class-map entries of its own. */
static bool has_free_indices(const struct sl_arenas *arenas, struct sl_run run)
{
    uint64_t first = run.first >> SL_ARENA_PAGE_SHIFT;
    uint64_t last = (run.first + run.pages - 1) >> SL_ARENA_PAGE_SHIFT;
    if (run.first + run.pages > SL_PAGE_LIMIT ||
        last - first >= arenas->class_map_pages / SL_ARENA_PAGES)
        return false;
    for (uint64_t arena = first; arena <= last; arena++) {
        uint32_t owner = *index_owner(arenas, arena);
        if (owner != 0 && owner != arena + 1)
            return false;
    }
    return true;
}

static bool add_entries(struct sl_arenas *arenas, struct sl_meta *meta, struct sl_thread *thread,
                        struct sl_run run)
{
    uint64_t last = (run.first + run.pages - 1) >> SL_ARENA_PAGE_SHIFT;
    for (uint64_t arena = run.first >> SL_ARENA_PAGE_SHIFT; arena <= last; arena++) {
        _Atomic(struct sl_arena_table *) *root = &arenas->tables[arena >> SL_ARENA_FAN_SHIFT];
        /* Release, both: pairs with sl_arenas_find(). */
        if (!sl_load(root, relaxed))
            sl_store(root, sl_meta_alloc(meta, thread, sizeof(struct sl_arena_table)), release);
        struct sl_arena_table *table = sl_load(root, relaxed);
        if (!table)
            return false;
        _Atomic(sl_span_entry *) *leaf = &table->arenas[arena % SL_ARENA_FAN];
        if (!sl_load(leaf, relaxed))
            sl_store(leaf, sl_meta_alloc(meta, thread, SL_ARENA_PAGES * sizeof(sl_span_entry)),
                     release);
        if (!sl_load(leaf, relaxed))
            return false;
        *index_owner(arenas, arena) = (uint32_t)arena + 1;
    }
    return true;
}

/* A request for more than the machine has is the kernel's to refuse, as it is with glibc. */
static bool could_commit(const struct sl_arenas *arenas, uint64_t pages)
{
    bool exceeds = pages > arenas->memory_pages && pages > SL_GIB >> SL_PAGE_SHIFT;
    /* A linear arena has its addresses already, and a trial could run into their limit. */
    if (arenas->linear_spans && !exceeds)
        return true;
    size_t bytes = pages << SL_PAGE_SHIFT;
    void *trial = sl_os_map(NULL, bytes, exceeds ? SL_MAP_ACCOUNTED : SL_MAP_MEMORY);
    if (trial)
        sl_os_unmap(trial, bytes);
    return trial != NULL;
}

/*
 * A sanitizer or a small address space may rule out the first hint. The kernel's own choices run
 * downwards, so far below the one that it offers there is room to grow both ways.
 */
static uint64_t second_hint(const struct sl_arenas *arenas, uint64_t offered)
{
    uint64_t distance = sl_max(arenas->most_pages, LEAST_SPARSE_BYTES >> SL_PAGE_SHIFT) +
                        arenas->top_page % (LEAST_SPARSE_BYTES >> SL_PAGE_SHIFT);
    return (offered - sl_min(distance, offered / 2)) & -SL_ARENA_PAGES;
}

/* Maps at the hint, or else wherever the kernel likes, aligned for huge pages. */
static bool map_somewhere(struct sl_arenas *arenas, uint64_t hint, bool exactly, struct sl_run *run)
{
    size_t bytes = run->pages << SL_PAGE_SHIFT;
    void *address = sl_os_map(sl_page_address(hint), bytes, SL_MAP_ADDRESSES);
    if (address && address != sl_page_address(hint) && arenas->mapped_pages == 0) {
        sl_os_unmap(address, bytes);
        hint = second_hint(arenas, sl_page_of(address));
        address = sl_os_map(sl_page_address(hint), bytes, SL_MAP_ADDRESSES);
    }
    if (address && address != sl_page_address(hint)) {
        sl_os_unmap(address, bytes);
        address = exactly ? NULL : sl_os_map_aligned(bytes, SL_HUGE_PAGE_BYTES, SL_MAP_ADDRESSES);
    }
    run->first = sl_page_of(address);
    return address != NULL;
}

/* The run comes with the place that it should have. */
static bool map_sparse(struct sl_arenas *arenas, struct sl_meta *meta, struct sl_thread *thread,
                       bool exactly, struct sl_run *run)
{
    /* An unusable mapping is held during the next try, so that the kernel offers another. */
    enum { TRIES = 16 };
    struct sl_run refused[TRIES];
    uint32_t count = 0;
    bool found = false;
    for (uint64_t hint = run->first;
         !found && count < (exactly ? 1 : TRIES) && map_somewhere(arenas, hint, exactly, run);) {
        found = has_free_indices(arenas, *run);
        if (!found)
            refused[count++] = *run;
    }
    while (count > 0)
        unmap_run(refused[--count]);
    if (found && !add_entries(arenas, meta, thread, *run)) {
        unmap_run(*run);
        return false;
    }
    return found;
}

static bool add_linear_entries(struct sl_arenas *arenas, enum sl_map_place place, struct sl_run run)
{
    if (!sl_os_commit_around(sl_arenas_entry(arenas, run.first), run.pages * sizeof(sl_span_entry)))
        return false;
    uint64_t index = run.first - arenas->reservation.first;
    /* Release, both: pairs with sl_arenas_find(). */
    if (place == SL_MAP_BELOW)
        sl_store(&arenas->linear_gap_end, index, release);
    else
        sl_store(&arenas->linear_gap_first, index + run.pages, release);
    return true;
}

static bool map_pages(struct sl_arenas *arenas, struct sl_meta *meta, struct sl_thread *thread,
                      enum sl_map_place place, uint64_t pages, struct sl_run *run)
{
    /* Addresses for much that could not be committed would be kept for nothing. */
    if (pages > arenas->most_pages - arenas->mapped_pages ||
        (pages > SL_ARENA_PAGES && !could_commit(arenas, pages)))
        return false;
    *run = (struct sl_run){place == SL_MAP_BELOW ? arenas->bottom_page - pages : arenas->top_page,
                           pages};
    if (arenas->linear_spans)
        return add_linear_entries(arenas, place, *run);
    return map_sparse(arenas, meta, thread, place == SL_MAP_AT_TOP, run);
}

/* False if the run has no neighbour among the mappings. */
static bool join_mapping(struct sl_arenas *arenas, struct sl_run run)
{
    for (struct sl_arena_mapping *mapping = arenas->mappings; mapping; mapping = mapping->next) {
        if (run.first == mapping->run.first + mapping->run.pages ||
            run.first + run.pages == mapping->run.first) {
            mapping->run = (struct sl_run){sl_min(run.first, mapping->run.first),
                                           mapping->run.pages + run.pages};
            return true;
        }
    }
    return false;
}

bool sl_arenas_map(struct sl_arenas *arenas, struct sl_meta *meta, struct sl_thread *thread,
                   enum sl_map_place place, uint64_t pages, struct sl_run *run)
{
    struct sl_arena_mapping *record = sl_meta_alloc(meta, thread, sizeof *record);
    if (!record)
        return false;
    uint64_t least = sl_round_up(pages, arenas->granule_pages);
    /* The last step takes all that is left, since separate mappings need not be neighbours. */
    uint64_t left = arenas->most_pages - arenas->mapped_pages;
    uint64_t wanted = sl_max(least, sl_min(sl_round_up(least, arenas->step_pages), left));
    bool mapped = map_pages(arenas, meta, thread, place, wanted, run) ||
                  (least < wanted && map_pages(arenas, meta, thread, place, least, run));
    if (mapped && !join_mapping(arenas, *run)) {
        *record = (struct sl_arena_mapping){.next = arenas->mappings, .run = *run};
        arenas->mappings = record;
    } else {
        sl_meta_free(meta, thread, record, sizeof *record);
    }
    if (!mapped)
        return false;
    /* Both ends follow the first mapping, wherever it went. */
    bool is_first = arenas->mapped_pages == 0 && !arenas->linear_spans;
    if (is_first || place == SL_MAP_BELOW)
        arenas->bottom_page = run->first;
    if (is_first || place != SL_MAP_BELOW)
        arenas->top_page = run->first + run->pages;
    arenas->mapped_pages += run->pages;
    return true;
}

void sl_arenas_unmap(struct sl_arenas *arenas, struct sl_meta *meta, struct sl_thread *thread,
                     struct sl_run run)
{
    struct sl_arena_mapping **link = &arenas->mappings;
    while (run.first - (*link)->run.first >= (*link)->run.pages)
        link = &(*link)->next;
    /* The run is at one end of its record. */
    struct sl_arena_mapping *record = *link;
    record->run.first += record->run.first == run.first ? run.pages : 0;
    record->run.pages -= run.pages;
    if (record->run.pages == 0) {
        *link = record->next;
        sl_meta_free(meta, thread, record, sizeof *record);
    }
    if (arenas->top_page == run.first + run.pages)
        arenas->top_page = run.first;
    else
        arenas->bottom_page = run.first + run.pages;
    arenas->mapped_pages -= run.pages;
    if (!arenas->linear_spans)
        unmap_run(run);
}

bool sl_arenas_have_room(const struct sl_arenas *arenas, uint64_t pages)
{
    pages = sl_round_up(pages, arenas->granule_pages);
    return pages <= arenas->most_pages - arenas->mapped_pages && could_commit(arenas, pages);
}
