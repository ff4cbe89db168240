/* A heap, and its shards. */
#ifndef CORE_HEAP_HEAP_H
#define CORE_HEAP_HEAP_H

#include "core/pages/arena.h"
#include "core/spans/classes.h"

#include <spanlab/spanlab.h>

#include <pthread.h>

/* What the scavenger knows of one central. Read often, and written about once a period. */
struct sl_central_notes {
    _Atomic uint32_t busy_period; /* the last period in which a thread drew heavily on it */
    _Atomic bool stirred;         /* objects were freed since it was last combed */
};

/*
 * A set of centrals over a page heap. A heap has one, or one for each NUMA node with numa=local,
 * or one for each CPU with cpu-shards. A span always goes back to the shard that it came from.
 */
struct sl_shard {
    /* Constant. */
    struct sl_shard *next;
    uint32_t node;
    uint32_t cpu;
    /* The node's first shard. It serves the biggest blocks, which no CPU's cache could hold. */
    struct sl_shard *eldest;
    void *page_heap;
    char *centrals;
    /*
     * The class of each page of this node that is in a small span, and 0 elsewhere. An entry is
     * written by whoever holds the page, and read by those who hold an object in it.
     */
    uint8_t *class_map;

    struct sl_central_notes notes[SL_MAX_CLASSES];

    /* The fewest idle pages seen in this period. A lost update only mistimes a release. */
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t least_idle_pages;
    /* Hints: a rough count of its threads' looks at the clock, and the time of the last. */
    _Atomic uint32_t activity;
    _Atomic uint64_t active_ms;
    /* With keep-caches, the cache of the last thread that ended here. Taken by exchange. */
    _Atomic(struct sl_cache *) kept_cache;
    /* Mapped, but not yet given to the page heap. Both are guarded by the heap's grow_lock. */
    struct sl_run reserve;
    bool has_grown;
    _Atomic uint64_t last_loan; /* the first page lent for metadata last time, or 0; a hint */

    _Alignas(SL_CACHE_LINE) struct sl_lock descriptor_lock;
    _Atomic(struct sl_span *) spare_descriptors; /* written under descriptor_lock, as is the next */
    sl_counter spare_batches;
};

struct sl_heap {
    /* Constant. */
    struct sl_config config;
    struct sl_classes classes;
    size_t central_bytes;
    uint32_t central_count; /* in a shard: one for each class, or in a collected heap two */
    size_t span_descriptor_bytes;
    uint32_t cpus; /* that the process could use when the heap was made */
    bool shard_by_cpu;
    _Atomic int32_t *holes; /* see huge_pages.c */
    pthread_key_t thread_key;
    bool has_thread_key;

    /* Both lists only grow, at the front: shards under shard_lock, caches under cache_lock. */
    _Atomic(struct sl_shard *) shards;
    _Atomic(struct sl_cache *) caches;
    _Atomic uint32_t shard_count; /* a hint */

    /* See gate.h. */
    _Alignas(SL_CACHE_LINE) _Atomic uint32_t gate_closed;
    _Atomic uintptr_t gate_keeper;

    /* See scavenger.c. Written about once a period. */
    _Atomic uint64_t period_end_ms;
    _Atomic uint32_t period;
    _Atomic uint32_t watch_until_period;
    /* Set before such pages are recorded, so the page heap orders it for those who get them. */
    _Atomic bool released_may_be_dirty;
    /* An allocation has failed. From then on one free object makes a span worth reusing. A hint. */
    _Atomic bool scarce;

    /* Caches in use; a hint. Each refill reads it, so it has a line to itself. */
    _Alignas(SL_CACHE_LINE) _Atomic int32_t threads;

    _Alignas(SL_CACHE_LINE) _Atomic uint32_t gate_visitors;
    struct sl_lock cache_lock;
    struct sl_cache *idle_caches;   /* guarded by cache_lock */
    struct sl_cache *reserve_cache; /* for sl_free_without_cache(); used under cache_lock */

    _Atomic uint64_t descriptors; /* ever made; a bound for loops, and so relaxed */

    /* See release.h. */
    _Atomic uint32_t withholding;
    _Atomic uint32_t starving;

    /*
     * Locks are taken in this order: cache_lock or shard_lock, a central's or descriptor_lock,
     * grow_lock, a page heap's, a pool's.
     */
    _Alignas(SL_CACHE_LINE) struct sl_lock shard_lock;
    struct sl_lock grow_lock;
    sl_counter heap_pages;           /* given to the page heaps; written under grow_lock */
    _Atomic uint64_t borrowed_pages; /* taken from them for metadata */

    /* The first pool borrows pages when mmap fails. The second serves the page level itself. */
    _Alignas(SL_CACHE_LINE) struct sl_meta meta;
    struct sl_meta page_meta;

    /* Guarded by the mutex in process.c. */
    struct sl_heap *next_heap;
    pthread_t scavenger_thread;
    bool has_scavenger_thread;
    _Atomic uint32_t scavenger_stop;

    _Alignas(SL_CACHE_LINE) struct sl_arenas arenas;
};

/* Acquire, both: pairs with the store that put the newest element in front. */
#define SL_EACH_SHARD(shard, heap)                                                                 \
    for (struct sl_shard * (shard) = sl_load(&(heap)->shards, acquire); (shard);                   \
         (shard) = (shard)->next)
#define SL_EACH_CACHE(cache, heap)                                                                 \
    for (struct sl_cache * (cache) = sl_load(&(heap)->caches, acquire); (cache);                   \
         (cache) = (cache)->next)

static inline void *sl_shard_central(const struct sl_heap *heap, const struct sl_shard *shard,
                                     uint32_t size_class)
{
    return shard->centrals + size_class * heap->central_bytes;
}

static inline uint64_t sl_shard_idle_pages(const struct sl_heap *heap, const struct sl_shard *shard)
{
    return heap->config.page_heap->usage(shard->page_heap).idle_pages;
}

static inline void sl_shard_stir(struct sl_shard *shard, uint32_t size_class)
{
    if (!sl_load(&shard->notes[size_class].stirred, relaxed))
        sl_store(&shard->notes[size_class].stirred, true, relaxed);
}

static inline void sl_shard_note_activity(struct sl_shard *shard, uint64_t now_ms)
{
    sl_store(&shard->activity, sl_load(&shard->activity, relaxed) + 1, relaxed);
    sl_store(&shard->active_ms, now_ms, relaxed);
}

/* A thread has ended here. Any other that uses the shard says so at its next look. */
static inline void sl_shard_note_departure(struct sl_shard *shard)
{
    sl_store(&shard->active_ms, 0, relaxed);
}

/* Its threads have ended, or have done nothing for several ticks of the coarse clock. */
static inline bool sl_shard_is_quiet(const struct sl_shard *shard, uint64_t now_ms)
{
    return (int64_t)(now_ms - sl_load(&shard->active_ms, relaxed)) > 20;
}

static inline struct sl_span *sl_heap_span(const struct sl_heap *heap, const void *object)
{
    return sl_load(sl_arenas_entry(&heap->arenas, sl_page_of(object)), relaxed);
}

/* A heap that the process does not know of yet: see process.h. NULL without memory. */
struct sl_heap *sl_heap_build(const struct sl_config *config);
void sl_heap_demolish(struct sl_heap *heap);

/* The shard for a thread on this CPU, made on first use. */
struct sl_shard *sl_heap_home_shard(struct sl_heap *heap, struct sl_thread *thread, uint32_t cpu);

static inline bool sl_heap_is_solo(const struct sl_heap *heap)
{
    return heap->config.solo && sl_is_alone();
}

/* Most threads are asleep, and what each holds for itself would add up. */
static inline bool sl_heap_is_crowded(const struct sl_heap *heap)
{
    return heap->config.slow_start &&
           sl_load(&heap->threads, relaxed) > 2 * (int32_t)heap->cpus + 4;
}

#endif
