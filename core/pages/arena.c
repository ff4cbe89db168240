#include "core/pages/arena.h"

#include "core/base/compiler.h"
#include "core/base/os.h"

#include <spanlab/bits.h>

#define LINEAR_BYTES (512 * SL_GIB)
/* 33 TiB and the 16 TiB above: far from where Linux puts programs, stacks and other mappings. */
#define FIRST_HINT_ARENA ((uint64_t)33 << 14)
#define HINT_ARENA_BITS 18

static size_t default_limit_bytes(bool linear, size_t memory_bytes)
{
    if (linear)
        return LINEAR_BYTES;
    size_t bytes = sl_max(SL_LEAST_SPARSE_BYTES, 4 * memory_bytes);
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
    sl_store(&arenas->top_page, arenas->reservation.first, relaxed);
    sl_store(&arenas->bottom_page, arenas->reservation.first + pages, relaxed);
    sl_store(&arenas->linear_gap_end, pages, relaxed);
    arenas->linear_spans = sl_os_map_metadata(pages * sizeof(sl_span_entry), SL_MAP_ADDRESSES);
    return arenas->linear_spans != NULL;
}

static uint64_t step_under(size_t limit_bytes, size_t least_bytes)
{
    uint64_t share = sl_max(limit_bytes / 64, least_bytes) >> SL_PAGE_SHIFT;
    return sl_min((uint64_t)1 << sl_log2_up(share), SL_ARENA_PAGES);
}

uint64_t sl_arena_step_pages(void)
{
    return step_under(sl_os_address_limit(), SL_MIB);
}

/*
 * Where the first mapping goes. A sanitizer or a small address space may rule out the usual hint.
 * The kernel's own choices run downwards, so far below the one that it offers there is room to grow
 * both ways. This is settled before threads race to map, or they would each go another way.
 */
static uint64_t first_page(const struct sl_arenas *arenas)
{
    /* The heap's own address is randomised by the kernel, so the hint is too. */
    uint64_t random = (uintptr_t)arenas * 0x9e3779b97f4a7c15 >> (64 - HINT_ARENA_BITS);
    uint64_t hint = (FIRST_HINT_ARENA + random) * SL_ARENA_PAGES;
    size_t bytes = arenas->granule_pages << SL_PAGE_SHIFT;
    void *offered = sl_os_map(sl_page_address(hint), bytes, SL_MAP_ADDRESSES);
    if (offered)
        sl_os_unmap(offered, bytes);
    if (!offered || offered == sl_page_address(hint))
        return hint;
    uint64_t distance = sl_max(arenas->most_pages, SL_LEAST_SPARSE_BYTES >> SL_PAGE_SHIFT) +
                        hint % (SL_LEAST_SPARSE_BYTES >> SL_PAGE_SHIFT);
    return (sl_page_of(offered) - sl_min(distance, sl_page_of(offered) / 2)) & -SL_ARENA_PAGES;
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
    arenas->is_address_limited = sl_os_address_limit() != SIZE_MAX;
    /* A thread that stalls while it maps keeps a step from the others, who give up on it. */
    if (config->last_try == SL_LAST_TRY_BOUNDED)
        arenas->step_pages = sl_min(arenas->step_pages, step_under(limit, SL_HUGE_PAGE_BYTES));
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
    uint64_t first = first_page(arenas);
    sl_store(&arenas->top_page, first, relaxed);
    sl_store(&arenas->bottom_page, first, relaxed);
    arenas->index_owners = sl_meta_alloc(meta, thread, indices * sizeof *arenas->index_owners);
    return arenas->index_owners != NULL;
}

void sl_arenas_destroy(struct sl_arenas *arenas)
{
    SL_EACH_MAPPING (mapping, arenas) {
        struct sl_run run = sl_mapping_run(mapping);
        SL_UNPOISON(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT);
        if (!arenas->linear_spans && run.pages > 0)
            sl_unmap_run(run);
    }
    if (arenas->reservation.pages)
        sl_unmap_run(arenas->reservation);
    if (arenas->linear_spans)
        sl_os_unmap(arenas->linear_spans, arenas->reservation.pages * sizeof(sl_span_entry));
}

bool sl_arenas_contain(const struct sl_arenas *arenas, uint64_t page)
{
    SL_EACH_MAPPING (mapping, arenas) {
        struct sl_run run = sl_mapping_run(mapping);
        if (page - run.first < run.pages)
            return true;
    }
    return false;
}

static _Atomic uint32_t *index_owner(const struct sl_arenas *arenas, uint64_t arena)
{
    return &arenas->index_owners[arena & (arenas->class_map_pages / SL_ARENA_PAGES - 1)];
}

/* Relaxed, all: an owner never changes, and guards nothing. */
bool sl_arenas_claim_indices(struct sl_arenas *arenas, struct sl_run run)
{
    uint64_t first = run.first >> SL_ARENA_PAGE_SHIFT;
    uint64_t last = (run.first + run.pages - 1) >> SL_ARENA_PAGE_SHIFT;
    if (run.first + run.pages > SL_PAGE_LIMIT ||
        last - first >= arenas->class_map_pages / SL_ARENA_PAGES)
        return false;
    /* Claims are for good, so a run that cannot have all should make none. */
    for (uint64_t arena = first; arena <= last; arena++) {
        uint32_t owner = sl_load(index_owner(arenas, arena), relaxed);
        if (owner != 0 && owner != arena + 1)
            return false;
    }
    for (uint64_t arena = first; arena <= last; arena++) {
        uint32_t owner = 0;
        if (!sl_cas(index_owner(arenas, arena), &owner, (uint32_t)arena + 1, relaxed, relaxed) &&
            owner != arena + 1)
            return false;
    }
    return true;
}

/* The table at this place of the two-level map, which is made if need be. Or NULL. */
static void *table_at(_Atomic(void *) *place, struct sl_meta *meta, struct sl_thread *thread,
                      size_t bytes)
{
    /* Acquire and release, all: pairs with sl_arenas_find(), and with these. */
    void *table = sl_load(place, acquire);
    void *made = table ? NULL : sl_meta_alloc(meta, thread, bytes);
    if (made && sl_cas(place, &table, made, acq_rel, acquire))
        return made;
    if (made)
        sl_meta_free(meta, thread, made, bytes);
    return table;
}

/* Mappings may finish in any order, so each also commits the entries of those still under way. */
static bool add_linear_entries(struct sl_arenas *arenas, struct sl_run run, bool from_above)
{
    _Atomic uint64_t *edge = from_above ? &arenas->linear_gap_end : &arenas->linear_gap_first;
    uint64_t wanted = run.first - arenas->reservation.first + (from_above ? 0 : run.pages);
    /* Acquire and release, all: pairs with sl_arenas_find(), and with these. */
    for (uint64_t seen = sl_load(edge, acquire); from_above ? wanted < seen : wanted > seen;) {
        uint64_t first = sl_min(seen, wanted);
        if (!sl_os_commit_around(&arenas->linear_spans[first],
                                 (sl_max(seen, wanted) - first) * sizeof(sl_span_entry)))
            return false;
        if (sl_cas(edge, &seen, wanted, acq_rel, acquire))
            break;
    }
    return true;
}

bool sl_arenas_add_entries(struct sl_arenas *arenas, struct sl_meta *meta, struct sl_thread *thread,
                           struct sl_run run, bool from_above)
{
    if (arenas->linear_spans)
        return add_linear_entries(arenas, run, from_above);
    uint64_t last = (run.first + run.pages - 1) >> SL_ARENA_PAGE_SHIFT;
    for (uint64_t arena = run.first >> SL_ARENA_PAGE_SHIFT; arena <= last; arena++) {
        struct sl_arena_table *table =
            table_at(&arenas->tables[arena >> SL_ARENA_FAN_SHIFT], meta, thread, sizeof *table);
        if (!table || !table_at(&table->arenas[arena % SL_ARENA_FAN], meta, thread,
                                SL_ARENA_PAGES * sizeof(sl_span_entry)))
            return false;
    }
    return true;
}
