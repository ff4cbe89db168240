#include "core/pages/arena.h"

#include "core/base/compiler.h"

#define LINEAR_BYTES (512 * SL_GIB)
#define USUAL_SPARSE_BYTES (128 * SL_GIB)
#define LEAST_SPARSE_BYTES (4 * SL_GIB)
/* A span counts its pages in 32 bits. */
#define MOST_PAGES ((uint64_t)UINT32_MAX & -SL_ARENA_PAGES)
/* 33 TiB and the 16 TiB above: far from where Linux puts programs, stacks and other mappings. */
#define FIRST_HINT_ARENA ((uint64_t)33 << 14)
enum { HINT_ARENA_BITS = 18, HINTS = 4 };

/* Longer than what may be mapped at once, since free sections need not lie together. */
static size_t sparse_bytes(const struct sl_config *config)
{
    if (config->max_heap_bytes)
        return sl_max(4 * config->max_heap_bytes, LEAST_SPARSE_BYTES);
    size_t bytes = sl_max(USUAL_SPARSE_BYTES, 4 * sl_os_memory_bytes());
    /* The class map takes 1/8192 of this. The factor leaves room to raise `ulimit -v` later. */
    size_t limit = sl_os_address_limit();
    return limit < bytes / 128 ? sl_max(limit * 128, LEAST_SPARSE_BYTES) : bytes;
}

/* Where the kernel would put so many bytes if it were given this hint, or 0. */
static uint64_t offered_page(uint64_t hint, size_t bytes)
{
    void *offered = sl_os_map(sl_page_address(hint), bytes, SL_MAP_ADDRESSES);
    return offered && sl_os_unmap(offered, bytes) ? sl_page_of(offered) : 0;
}

/*
 * Where a sparse range begins. A sanitizer, an emulator or a small address space may rule out the
 * usual place. It is then the middle of a wide gap, which the kernel's own choices reach last.
 */
static uint64_t first_page(const struct sl_arenas *arenas)
{
    /* The heap's own address is randomised by the kernel, so the hints are too. */
    uint64_t random = (uintptr_t)arenas;
    uint64_t hint = 0;
    uint64_t offered = 1;
    for (uint32_t tries = 0; tries < HINTS && offered && offered != hint; tries++) {
        random *= 0x9e3779b97f4a7c15;
        hint = (FIRST_HINT_ARENA + (random >> (64 - HINT_ARENA_BITS))) * SL_ARENA_PAGES;
        offered = offered_page(hint, arenas->granule_pages << SL_PAGE_SHIFT);
    }
    for (uint64_t half = arenas->range.pages; offered && offered != hint && half >= SL_FRAME_PAGES;
         half /= 2) {
        uint64_t gap = offered_page(0, 2 * half << SL_PAGE_SHIFT);
        if (gap)
            return (gap + half) & -SL_FRAME_PAGES;
    }
    return hint;
}

static size_t linear_entries_bytes(const struct sl_arenas *arenas)
{
    return sl_round_up(arenas->range.pages, SL_ARENA_PAGES) * sizeof(sl_span_entry);
}

static bool reserve_linear(struct sl_arenas *arenas)
{
    size_t bytes = arenas->range.pages << SL_PAGE_SHIFT;
    void *base = sl_os_map_aligned(bytes, SL_HUGE_PAGE_BYTES, SL_MAP_ADDRESSES);
    if (!base)
        return false;
    arenas->range.first = sl_page_of(base);
    arenas->linear_entries = sl_os_map_metadata(linear_entries_bytes(arenas), SL_MAP_ADDRESSES);
    if (!arenas->linear_entries)
        sl_os_unmap(base, bytes);
    return arenas->linear_entries != NULL;
}

bool sl_arenas_init(struct sl_arenas *arenas, const struct sl_config *config, struct sl_meta *meta)
{
    bool is_linear = config->arena == SL_ARENA_LINEAR;
    size_t bytes = !is_linear               ? sparse_bytes(config)
                   : config->max_heap_bytes ? config->max_heap_bytes
                                            : LINEAR_BYTES;
    uint64_t pages = sl_min(bytes >> SL_PAGE_SHIFT, MOST_PAGES) & -SL_SECTION_PAGES;
    arenas->range.pages = pages;
    arenas->granule_pages = sl_max(sl_os_page_bytes() >> SL_PAGE_SHIFT, 1);
    /* In a small map, foreign pages would mask much of the heap. */
    arenas->class_map_pages = (uint64_t)1 << sl_log2_up(sl_max(pages, config->foreign.pages << 12));
    size_t count = pages / SL_ARENA_PAGES + 1;
    if (!(arenas->entries = sl_meta_alloc_fresh(meta, count * sizeof *arenas->entries)) ||
        !(arenas->all = sl_meta_alloc_fresh(meta, count * sizeof *arenas->all)))
        return false;
    if (!is_linear)
        arenas->range.first = first_page(arenas);
    return !is_linear || reserve_linear(arenas);
}

void sl_arenas_destroy(struct sl_arenas *arenas)
{
    struct sl_run used = sl_arenas_used(arenas);
    SL_EACH_ARENA (base, arenas, used) {
        const struct sl_arena *arena = sl_arena_of(arenas, base);
        for (uint64_t taken =
                 sl_load(&arena->taken, relaxed) & ~sl_load(&arena->abandoned, relaxed);
             taken;) {
            struct sl_run run = sl_arena_next_run(base, &taken, SL_SECTION_PAGES);
            SL_UNPOISON(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT);
            if (!arenas->linear_entries)
                sl_os_unmap(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT);
        }
    }
    if (arenas->linear_entries) {
        sl_os_unmap(sl_page_address(arenas->range.first), arenas->range.pages << SL_PAGE_SHIFT);
        sl_os_unmap(arenas->linear_entries, linear_entries_bytes(arenas));
    }
}

bool sl_arenas_add_entries(struct sl_arenas *arenas, struct sl_meta *meta, struct sl_thread *thread,
                           uint64_t base)
{
    _Atomic(sl_span_entry *) *place =
        &arenas->entries[(base - arenas->range.first) / SL_ARENA_PAGES];
    /* Acquire and release, all: they pair with each other, and with sl_arenas_contain(). */
    if (sl_load(place, acquire))
        return true;
    size_t bytes = SL_ARENA_PAGES * sizeof(sl_span_entry);
    if (arenas->linear_entries) {
        sl_span_entry *entries = &arenas->linear_entries[base - arenas->range.first];
        if (!sl_os_commit_around(entries, bytes))
            return false;
        sl_store(place, entries, release);
        return true;
    }
    /* On pages of their own, which go back to the kernel with the sections that they describe. */
    size_t page_bytes = sl_os_page_bytes();
    char *made = sl_meta_alloc_fresh(meta, bytes + page_bytes);
    if (made && !sl_cas(place, &(sl_span_entry *){NULL},
                        (void *)(made + -(uintptr_t)made % page_bytes), acq_rel, acquire))
        sl_meta_free(meta, thread, made, bytes + page_bytes);
    return made != NULL;
}
