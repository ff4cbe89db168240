/*
 * The cache tier: a thread's bins and its kept large blocks. The configuration's cache policy
 * decides how they fill and empty (<spanlab/cache.h>).
 *
 * Each class has a bin: a stack of pointers to free objects, with NULL at the bottom. A bin takes
 * objects of any span, so a free looks at neither the span nor the object. Bins fill from spans,
 * and empty into them, in batches.
 *
 * This tier has no state for the heap. One thread at a time owns a cache. Others read the fields
 * that are atomic or marked "watched", for the statistics, and write only fast_limit.
 */
#ifndef CORE_CACHE_TIER_H
#define CORE_CACHE_TIER_H

#include "core/base/budget.h"
#include "core/spans/span.h"

/* Stack n is the one on which class n is pushed. Unless the bin reuses first, malloc pops stack
 * SL_MAX_CLASSES + n. */
enum { SL_STACKS = 2 * SL_MAX_CLASSES };
/* The pages of a staggered block of 1 MiB. */
enum { SL_KEPT_LENGTHS = 129 };

struct sl_bin {
    struct sl_bin_view view; /* but for `depth`, it is always up to date */
    uint32_t depth_at_decay;
    struct sl_span *span; /* the span that this bin draws on, if it owns one */
    bool span_is_spent;   /* its objects are taken, and it waits to be exchanged */
};

/* How far the fast paths are open. */
struct sl_fast_paths {
    _Atomic size_t fast_limit; /* sizes below this take that of malloc; with 0, none does */
    uintptr_t map_mask;        /* for the class map; with 0, no free takes the fast path */
};

struct sl_cache_local {
    /* The top of each stack; watched. First, which saves the fast paths an addition. */
    void **top[SL_STACKS];
    /* Class 0 has no room, so large blocks, NULL and other nodes' objects miss. */
    void **limit[SL_MAX_CLASSES];
    /* With signal-safe=on, calls mark the cache and take the second pair. The other stays closed.
     */
    struct sl_fast_paths plain;
    struct sl_fast_paths marked;
    _Atomic int32_t home;             /* of a CPU's cache: see core/heap/cpu_caches.h */
    const uint8_t *class_map;         /* the node's */
    const struct sl_classes *classes; /* constant */
    uintptr_t size_mask; /* constant: as an open map_mask, for a look-up that changes nothing */
    /* The stack that malloc pops, by class and by the size in words of 8 bytes. */
    uint8_t stack_of_class[SL_MAX_CLASSES];
    uint8_t stack_of_words[SL_MOST_CLASS_BYTES / 8 + 1];

    /* Constant. */
    struct sl_fast_paths *paths; /* the pair in use */
    struct sl_span_local *spans;
    const struct sl_config *config;

    struct sl_cache_view view;
    /* Spilled, less what was refilled since, and never negative. The scavenger resets it. */
    uint64_t net_freed_bytes;
    uint64_t drained_bytes;   /* the same, with more weight on refills. Each flush halves it */
    uint64_t refills;         /* since the tier above reset it */
    uint32_t flushed_classes; /* by a flush that is not done yet */

    /* Freed large blocks: a list for each length, and a bit for each list that is not empty. */
    uint64_t kept_lengths[SL_KEPT_LENGTHS / 64 + 2]; /* the last word stays 0 */
    uint64_t most_kept_pages;                        /* the policy's last answer */
    uint32_t eviction_cursor;
    sl_counter kept_blocks; /* the span tier counts these two among its large ones */
    sl_counter kept_pages;

    /* Each stack's first slot, which holds NULL (watched), and how many slots it has. */
    void **bottom[SL_STACKS];
    uint16_t slots[SL_STACKS];
    struct sl_bin bins[SL_MAX_CLASSES];
    struct sl_span *kept[SL_KEPT_LENGTHS]; /* list n has the blocks of n + 1 pages */
};

/* The cache of a CPU needs no mark: a signal restarts its fast paths, and its slow ones own it. */
static inline bool sl_cache_marks_calls(const struct sl_config *config)
{
    return config->signal_safe && !config->cache.per_cpu;
}

static inline uintptr_t sl_cache_size_mask(const struct sl_page_tier *pages,
                                           const struct sl_config *config)
{
    return config->check ? 0 : pages->arenas.class_map_pages - 1;
}

/* What the policy is to see of the cache now. */
static inline const struct sl_cache_view *sl_cache_view_now(struct sl_cache_local *local)
{
    const struct sl_page_tier *pages = local->spans->pages->tier;
    local->view.threads = (uint32_t)sl_load(&pages->threads, relaxed);
    local->view.oversubscribed = sl_is_oversubscribed(pages);
    return &local->view;
}

/* `local` is zeroed, and `policy_state` has the policy's bytes. */
void sl_cache_local_init(struct sl_cache_local *local, struct sl_span_local *spans,
                         void *policy_state);
/* For a cache that is flushed: frees the memory of its stacks. It must be initialised anew. */
void sl_cache_local_destroy(struct sl_cache_local *local);
/* For a cache that is new or flushed: the policy starts afresh, as for a new thread. */
void sl_cache_local_restart(struct sl_cache_local *local);
/*
 * Gives back all objects, spans and pages, as far as the budget lasts, and keeps the bins'
 * capacities. Returns whether it is done; if not, the next call goes on from flushed_classes.
 */
bool sl_cache_local_flush_some(struct sl_cache_local *local, struct sl_budget *budget);
/* Lets the policy shrink the bins. Those that its budget does not reach wait for the next. */
void sl_cache_local_decay(struct sl_cache_local *local);

/*
 * large_cache.c: freed large blocks that a thread keeps, as many bytes as the cache policy allows.
 */

/* These two touch only the thread's own state, and do not ask the policy. */

/* The shortest kept block that fits, if it wastes no more than a quarter. Or NULL. */
struct sl_span *sl_large_cache_take(struct sl_cache_local *local, size_t bytes, size_t alignment,
                                    bool is_move);
/* False if there is no room for the block as things are. */
bool sl_large_cache_keep(struct sl_cache_local *local, struct sl_span *span);

/* Asks the policy again how much may be kept. */
void sl_large_cache_update_limit(struct sl_cache_local *local);
/* Keeps the block in place of others, or frees it. */
void sl_large_cache_free(struct sl_cache_local *local, struct sl_span *span);
void sl_large_cache_flush(struct sl_cache_local *local);

#endif
