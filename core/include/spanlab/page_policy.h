/*
 * A whole page heap from a placement policy.
 *
 * The core supplies the lock and the ledger, which records for each page whether it is free and
 * whether it is released. A policy keeps an index of the free pages and says where a run goes.
 * All its functions run under the lock.
 */
#ifndef SPANLAB_PAGE_POLICY_H
#define SPANLAB_PAGE_POLICY_H

#include <spanlab/page_heap.h>

#define SL_CHUNK_SHIFT 9
#define SL_CHUNK_PAGES (1U << SL_CHUNK_SHIFT)
#define SL_CHUNK_WORDS (SL_CHUNK_PAGES / 64)
#define SL_REGION_SHIFT 21
#define SL_REGION_CHUNKS (1U << (SL_REGION_SHIFT - SL_CHUNK_SHIFT))
#define SL_REGIONS (SL_PAGE_LIMIT >> SL_REGION_SHIFT)
#define SL_NO_PAGE UINT64_MAX

/* 512 pages. A page that the heap was never given reads as in use. */
struct sl_chunk {
    uint64_t free[SL_CHUNK_WORDS];
    uint64_t released[SL_CHUNK_WORDS]; /* a subset of free */
};

/* 16 GiB of addresses. Regions are made on demand, so the ledger costs little address space. */
struct sl_region {
    uint64_t maybe_idle[SL_REGION_CHUNKS / 64]; /* chunks that the scavenger should look at */
    struct sl_chunk chunks[SL_REGION_CHUNKS];
    uint64_t policy[]; /* region_bytes for the policy, zero at first */
};

struct sl_ledger {
    /* Only regions from first_region up to end_region can exist. */
    uint64_t first_region;
    uint64_t end_region;
    struct sl_region *regions[SL_REGIONS];
};

static inline struct sl_region *sl_ledger_region(const struct sl_ledger *ledger, uint64_t page)
{
    return page < SL_PAGE_LIMIT ? ledger->regions[page >> SL_REGION_SHIFT] : NULL;
}

static inline uint32_t sl_chunk_index(uint64_t page)
{
    return (uint32_t)(page >> SL_CHUNK_SHIFT) % SL_REGION_CHUNKS;
}

/* The free bits of the 64-page window that holds `page`, which may be any number. */
static inline uint64_t sl_ledger_free_word(const struct sl_ledger *ledger, uint64_t page)
{
    const struct sl_region *region = sl_ledger_region(ledger, page);
    return region ? region->chunks[sl_chunk_index(page)].free[page / 64 % SL_CHUNK_WORDS] : 0;
}

static inline bool sl_ledger_is_free(const struct sl_ledger *ledger, uint64_t page)
{
    return sl_ledger_free_word(ledger, page) >> (page % 64) & 1;
}

/* The first page of the run of free pages that ends just below `page`, or `page` itself. */
SL_API uint64_t sl_ledger_run_start(const struct sl_ledger *ledger, uint64_t page);

struct sl_page_policy {
    size_t bytes;        /* of the index, which starts zeroed */
    size_t region_bytes; /* of sl_region.policy */

    /* Optional. Gets what the index needs for new pages, whose regions exist. */
    bool (*prepare)(void *index, const struct sl_ledger *ledger, struct sl_meta *meta,
                    struct sl_thread *thread, struct sl_run run);
    /* The first page of a free run of this length, or SL_NO_PAGE. */
    uint64_t (*find)(void *index, const struct sl_ledger *ledger, uint64_t pages);
    /* The ledger has just marked the run in use. It may be any part of a free run. */
    void (*taken)(void *index, const struct sl_ledger *ledger, struct sl_run run);
    /* The ledger has just marked the run free. */
    void (*freed)(void *index, const struct sl_ledger *ledger, struct sl_run run);
};

SL_API void *sl_policy_heap_create(const struct sl_page_policy *policy,
                                   const struct sl_variant_env *env, struct sl_thread *thread);
/* The policy's index, which `create` may fill in, as with the values of its parameters. */
SL_API void *sl_policy_heap_index(void *heap);
SL_API bool sl_policy_heap_grow(void *heap, struct sl_thread *thread, struct sl_run run);
SL_API bool sl_policy_heap_alloc(void *heap, struct sl_thread *thread, uint64_t pages,
                                 uint64_t alignment, struct sl_grant *grant);
SL_API bool sl_policy_heap_claim(void *heap, struct sl_thread *thread, struct sl_run run,
                                 struct sl_grant *grant);
SL_API void sl_policy_heap_free(void *heap, struct sl_thread *thread, struct sl_run run,
                                bool released);
SL_API bool sl_policy_heap_take_window(void *heap, struct sl_thread *thread,
                                       struct sl_window *window);
SL_API void sl_policy_heap_return_window(void *heap, struct sl_thread *thread,
                                         const struct sl_window *window);
SL_API bool sl_policy_heap_take_idle(void *heap, struct sl_thread *thread, uint64_t most_pages,
                                     uint32_t granule, struct sl_run *run);
SL_API struct sl_page_usage sl_policy_heap_usage(const void *heap);

/* The operations of a struct sl_page_heap_ops whose `create` calls sl_policy_heap_create(). */
#define SL_POLICY_HEAP_OPS                                                                         \
    .grow = sl_policy_heap_grow, .alloc = sl_policy_heap_alloc, .claim = sl_policy_heap_claim,     \
    .free = sl_policy_heap_free, .take_window = sl_policy_heap_take_window,                        \
    .return_window = sl_policy_heap_return_window, .take_idle = sl_policy_heap_take_idle,          \
    .usage = sl_policy_heap_usage

#endif
