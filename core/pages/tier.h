/*
 * The page tier: address space, the shards' page heaps, and the pools of metadata.
 *
 * A shard is one page heap. A heap has one shard, or one for each NUMA node with numa=local, or one
 * for each CPU with cpu-shards. Pages always go back to the shard that they came from. Each tier
 * above begins its own part of a shard with the part below, so all tiers walk this tier's list.
 */
#ifndef CORE_PAGES_TIER_H
#define CORE_PAGES_TIER_H

#include "core/base/os.h"
#include "core/pages/arena.h"

#include <spanlab/bits.h>

struct sl_page_shard {
    /* Constant. */
    struct sl_page_shard *next;
    uint32_t number; /* how many shards the list has from this one on */
    uint32_t node;
    uint32_t cpu;
    void *page_heap;
    /*
     * The class of each page of this node that is in a small span, and 0 elsewhere. An entry is
     * written by whoever holds the page, and read by those who hold an object in it.
     */
    uint8_t *class_map;
    /* A bit for each section that the page heap has ever had. Relaxed: its holder writes each. */
    _Atomic uint64_t *known_sections;

    /* The tier's clock at the last allocation here, and that thread's shard. Hints: see steal.h. */
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t used_at;
    _Atomic(struct sl_page_shard *) used_by;
    _Atomic uint64_t stolen_pages; /* by the last thief, with no other allocation between */
    /* A thief found no run this long here, and nothing was freed since. Or 0. A hint too. */
    _Atomic uint64_t lacks_pages;
    /* The clock before each of the last ticks that this shard's threads caused, newest first. */
    _Atomic uint64_t ticks[SL_MOST_UNUSED_MIB];

    /* See release.h. These are hints, and relaxed: a lost update only mistimes a release. */
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t least_idle_pages; /* since the scavenger reset it */
    _Atomic uint64_t retaken_pages; /* that it had to take again after they were shed */
    _Atomic uint64_t grown_pages;   /* for which release-on-grow has yet to release */
    _Atomic uint64_t heap_pages;    /* that the page heap has now, in use or not */
    uint64_t due_pages;             /* guarded by the scavenger's slice: yet to be released */
    uint64_t due_if_idle_pages;     /* the same: those of them that must still be idle then */
};

/* Threads that hold pages out of the heap. See last_try.h. */
struct sl_holders {
    _Atomic uint32_t count;
    _Atomic uint32_t stalled; /* how many of them a last try has given up on; a hint */
};

struct sl_page_tier {
    /* Constant. */
    const struct sl_config *config;
    uint32_t cpus;         /* that the process could use when the heap was made */
    uint64_t most_pages;   /* that may be mapped at once */
    uint64_t memory_pages; /* of RAM and swap */

    /* Both lists only grow, at the front, by CAS. */
    _Atomic(struct sl_page_shard *) shards;
    _Atomic(struct sl_class_map *) class_maps;
    /* Set before such pages are recorded, so the page heap orders it for those who get them. */
    _Atomic bool released_may_be_dirty;
    _Atomic bool is_limited; /* from the start, or since it met a limit. A hint, and relaxed */
    /* Whether frees release pages; see release.h. This and the next two guard nothing, and are
     * relaxed.
     */
    _Atomic bool sheds;
    _Atomic uint64_t kept_pages; /* by mallopt(): each shard keeps so many idle, except in a trim */
    _Atomic bool is_ceiling_fixed; /* by that */

    /* That frees have released, and that no shard has taken again. As `retaken_pages`. */
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t shed_pages;

    /* Hints, on a line of their own since each refill reads both. steal.h explains the clock. */
    _Alignas(SL_CACHE_LINE) _Atomic int32_t threads;
    _Atomic uint64_t clock;

    /* See last_try.h. */
    _Alignas(SL_CACHE_LINE) struct sl_holders releasers;
    struct sl_holders growers;
    _Atomic uint32_t growths; /* wraps */
    _Atomic uint32_t last_tries;

    /* Counts that guard nothing, and are relaxed. */
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t mapped_pages; /* also by mappings under way */
    _Atomic uint64_t peak_pages;                           /* the most of those at once */
    _Atomic uint64_t borrowed_pages;                       /* for metadata */

    /* The first pool borrows pages when mmap fails. The second serves this tier itself. */
    _Alignas(SL_CACHE_LINE) struct sl_meta meta;
    struct sl_meta page_meta;

    _Alignas(SL_CACHE_LINE) struct sl_arenas arenas;
};

/* A thread's part. Only that thread writes it. */
struct sl_page_local {
    /* Constant. */
    struct sl_page_tier *tier;
    struct sl_thread *thread;

    struct sl_page_shard *shard;
    struct sl_window window; /* the page cache */
    uint32_t short_runs;     /* asked for since the thread began, until it has a page cache */

    /* See steal.c. */
    bool out_of_idle_pages;
    bool found_no_victim;
    bool must_not_grow; /* the tiers above set it: all other shards then count as long unused */
    uint64_t unclocked_pages;

    uint64_t huge_state[SL_HUGE_STATE_BYTES / sizeof(uint64_t)]; /* the huge-page policy's */
    bool must_shed;                                              /* see release.h */

    /* For the tiers above, which reset them. */
    uint64_t new_pages;       /* taken that were not resident */
    uint64_t most_idle_pages; /* that a shard had just after this thread freed pages into it */

    sl_counter cached_pages; /* in the page cache */
    sl_counter page_heap_calls;
    sl_counter release_calls;
};

/* Acquire: pairs with the CAS that put it in front. */
static inline struct sl_page_shard *sl_newest_shard(const struct sl_page_tier *tier)
{
    return sl_load(&tier->shards, acquire);
}

#define SL_EACH_PAGE_SHARD(shard, tier)                                                            \
    for (struct sl_page_shard * (shard) = sl_newest_shard(tier); (shard); (shard) = (shard)->next)

static inline struct sl_page_usage sl_shard_usage(const struct sl_page_tier *tier,
                                                  const struct sl_page_shard *shard)
{
    return tier->config->page_heap.usage(shard->page_heap);
}

static inline uint64_t sl_shard_idle_pages(const struct sl_page_tier *tier,
                                           const struct sl_page_shard *shard)
{
    return sl_shard_usage(tier, shard).idle_pages;
}

static inline uint64_t sl_shard_free_pages(const struct sl_page_tier *tier,
                                           const struct sl_page_shard *shard)
{
    struct sl_page_usage usage = sl_shard_usage(tier, shard);
    return usage.idle_pages + usage.released_pages;
}

/* Pages have left the shard's page heap. */
static inline void sl_shard_update_least_idle(const struct sl_page_tier *tier,
                                              struct sl_page_shard *shard)
{
    uint64_t pages = sl_shard_idle_pages(tier, shard);
    if (pages < sl_load(&shard->least_idle_pages, relaxed))
        sl_store(&shard->least_idle_pages, pages, relaxed);
}

/* The page heap's operations, for one call that counts in the statistics. */
static inline const struct sl_page_heap_ops *sl_page_heap_call(struct sl_page_local *local)
{
    sl_count(&local->page_heap_calls, 1);
    return &local->tier->config->page_heap;
}

static inline bool sl_is_limited(const struct sl_config *config)
{
    return config->max_heap_bytes != 0 || sl_os_address_limit() != SIZE_MAX;
}

/* Most threads are asleep, and what each holds for itself would add up. */
static inline bool sl_is_oversubscribed(const struct sl_page_tier *tier)
{
    return sl_load(&tier->threads, relaxed) > 2 * (int32_t)tier->cpus + 4;
}

/* `tier` is zeroed. After a failure too, it must be destroyed, once its shards have been. */
bool sl_page_tier_init(struct sl_page_tier *tier, const struct sl_config *config);
void sl_page_tier_destroy(struct sl_page_tier *tier);

/* `shard` is zeroed. False without memory. */
bool sl_page_shard_init(struct sl_page_tier *tier, struct sl_page_shard *shard,
                        struct sl_thread *thread, uint32_t node, uint32_t cpu);
void sl_page_shard_destroy(struct sl_page_tier *tier, struct sl_page_shard *shard);
/* Summed over all shards. */
struct sl_page_usage sl_page_tier_usage(const struct sl_page_tier *tier);

/* class_map.c: the class maps, one for each node. */

struct sl_class_map {
    _Atomic bool is_ready; /* it covers all arenas. The rest is constant once it is listed */
    struct sl_class_map *next;
    uint32_t node;
    uint8_t *classes;
};

/* For a new shard. NULL if the kernel refuses. */
uint8_t *sl_class_map_of_node(struct sl_page_tier *tier, struct sl_thread *thread, uint32_t node);
/* For the arena that begins at this page. False if the kernel refuses. */
bool sl_class_maps_cover(const struct sl_page_tier *tier, uint64_t base);
/* Clears the entries of a run that the caller holds. With `drops`, their pages go to the kernel. */
void sl_class_map_clear(const struct sl_page_tier *tier, uint8_t *class_map, struct sl_run run,
                        bool drops);
void sl_class_maps_destroy(struct sl_page_tier *tier);

#endif
