/*
 * The span tier: the classes, the descriptors, and a set of centrals for each shard.
 *
 * A span is listed in a central of the shard whose thread made it, wherever its pages came from.
 * So a central gets a new span only from a thread that has just popped it, and dead descriptors
 * cannot pile up in it. A collected heap has none, and may move a span to another shard.
 */
#ifndef CORE_SPANS_TIER_H
#define CORE_SPANS_TIER_H

#include "core/pages/tier.h"
#include "core/spans/classes.h"

/* A collected heap has two centrals for each class. */
enum { SL_MOST_CENTRALS = 2 * SL_MAX_CLASSES };

/* Hints about one central. They guard nothing, are relaxed, and are written only to change them. */
struct sl_central_hints {
    _Atomic uint64_t listed_at; /* the clock of core/pages/steal.h at the last push */
    _Atomic bool has_spans;     /* there was a push since a thief last found it empty */
    _Atomic bool has_frees;     /* objects were freed into its spans since it was last purged */
    _Atomic bool has_unused;    /* a wholly free span was listed since then */
    _Atomic bool is_busy; /* a thread drew heavily on it since the scavenger last cleared this */
};

struct sl_span_shard {
    struct sl_page_shard pages; /* first */
    char *centrals;             /* constant */

    struct sl_central_hints hints[SL_MOST_CENTRALS];

    /* See descriptors.c. The count is a hint. */
    _Alignas(SL_CACHE_LINE) struct sl_lifo spare_descriptors;
    _Atomic int64_t spare_batches;

    /* The spans that a purge has set aside, which are still LISTED or DEAD. The count wraps. */
    _Alignas(SL_CACHE_LINE) _Atomic uint32_t spans_put_back;
    struct sl_lifo set_aside[SL_MAX_CLASSES];

    /* A collector's: how far its sweep has come in these centrals. A hint, and relaxed. */
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t sweep_cursor;
};

struct sl_span_tier {
    /* Constant. */
    const struct sl_config *config;
    struct sl_page_tier *pages;
    size_t central_bytes;
    uint32_t central_count; /* in a shard */
    size_t descriptor_bytes;
    struct sl_classes classes;

    /* An allocation has failed. From then on one free object makes a span worth reusing. A hint. */
    _Atomic bool scarce;

    /* See large.c. These are hints too. The longest block freed, by the bits in its length:
     * by the program, and by the program or realloc(). */
    _Atomic uint32_t freed_pages[2][13];
    _Atomic uint64_t chosen_mapping_pages; /* by mallopt(): the shortest mapping, or 0 */

    /* Ever made; a bound for loops, and so relaxed. */
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t descriptors;
    _Atomic uint64_t locals;   /* ever made; relaxed, since it only deals out numbers */
    _Atomic uint64_t mappings; /* blocks that are one; a hint */
    /* Runs of descriptors that are mostly not resident. See descriptors.c. The counts are hints. */
    struct sl_lifo blank_runs;
    _Atomic int64_t blank_descriptors;
    _Atomic int64_t unreleased_descriptors;
};

/* What one thread has done with a class. Any one thread's balance may be negative. */
struct sl_class_counts {
    sl_counter objects; /* taken from spans, less those given back */
    sl_counter spans;   /* made, less those ended */
    sl_counter pushes;
    sl_counter pops;
};

/* A thread's part. Only that thread writes it. */
struct sl_span_local {
    /* Constant. */
    struct sl_span_tier *tier;
    struct sl_page_local *pages;
    struct sl_thread *thread;
    uint8_t number; /* as a span's writer. 0 without plain-frees, and after the first 255 */

    struct sl_span_shard *shard;
    struct sl_span *descriptors;
    uint32_t descriptor_count;
    uint32_t spans_made;  /* since the thread began; saturates */
    uint64_t small_pages; /* in new spans of a class; the heap tier resets it */
    uint8_t spans_since_flush[SL_MAX_CLASSES]; /* obtained; saturates */

    sl_counter large_pages;
    struct sl_class_counts counts[SL_MAX_CLASSES];
};

#define SL_EACH_SPAN_SHARD(shard, tier)                                                            \
    for (struct sl_span_shard * (shard) = (void *)sl_newest_shard((tier)->pages); (shard);         \
         (shard) = (void *)(shard)->pages.next)

/* For going round: the newest comes after the oldest. */
static inline struct sl_span_shard *sl_span_shard_after(const struct sl_span_tier *tier,
                                                        const struct sl_span_shard *shard)
{
    return (void *)(shard->pages.next ? shard->pages.next : sl_newest_shard(tier->pages));
}

static inline void *sl_shard_central(const struct sl_span_tier *tier,
                                     const struct sl_span_shard *shard, uint32_t index)
{
    return shard->centrals + index * tier->central_bytes;
}

static inline struct sl_span *sl_central_pop(struct sl_span_local *local,
                                             const struct sl_span_shard *shard, uint32_t size_class)
{
    sl_count(&local->counts[size_class].pops, 1);
    return (struct sl_span *)local->tier->config->central.pop(
        sl_shard_central(local->tier, shard, size_class), local->thread, 0);
}

static inline void sl_hint_set(_Atomic bool *hint)
{
    if (!sl_load(hint, relaxed))
        sl_store(hint, true, relaxed);
}

static inline void sl_hint_push(const struct sl_span_tier *tier, struct sl_central_hints *hints)
{
    sl_hint_set(&hints->has_spans);
    uint64_t now = sl_load(&tier->pages->clock, relaxed);
    if (sl_load(&hints->listed_at, relaxed) != now)
        sl_store(&hints->listed_at, now, relaxed);
}

static inline bool sl_spans_are_solo(const struct sl_span_tier *tier)
{
    return tier->config->solo && sl_is_alone();
}

/* `tier` is zeroed. */
void sl_span_tier_init(struct sl_span_tier *tier, const struct sl_config *config,
                       struct sl_page_tier *pages);

/* What a shard's centrals need, with room to align them. */
size_t sl_span_shard_central_bytes(const struct sl_span_tier *tier);
/* Both are zeroed, but for the shard's `pages`, which the second takes down too. */
void sl_span_shard_init(const struct sl_span_tier *tier, struct sl_span_shard *shard,
                        char *centrals);
void sl_span_shard_destroy(const struct sl_span_tier *tier, struct sl_span_shard *shard);

/* A number for a new cache, as a span's writer. */
uint8_t sl_span_writer_number(struct sl_span_tier *tier);
/* Moves the counts and descriptors of a flushed cache that the caller holds to its own. */
void sl_span_local_absorb(struct sl_span_local *local, struct sl_span_local *other);
/* The next thread that gets this part starts as a new one. */
void sl_span_local_restart(struct sl_span_local *local);
/* Empties the page cache, and starts the counts of a new period. */
void sl_span_local_flush(struct sl_span_local *local);

/*
 * descriptors.c: span descriptors: a few in each cache, so that the shard's shared pool is rarely
 * touched.
 */

/* The contents of a descriptor are undefined. NULL without memory. */
struct sl_span *sl_descriptor_get(struct sl_span_local *local);
void sl_descriptor_put(struct sl_span_local *local, struct sl_span *span);

/* The steps by which core/scavenge/metadata.c gives the pages of spare ones to the kernel. */

/* How many the pools have beyond `kept`, or 0 if too few for a release to be worth it. */
uint64_t sl_descriptors_surplus(struct sl_span_tier *tier, uint64_t kept, size_t least_bytes);
/* Moves some from the pools to a list that is linked by `next`. Returns how many. */
uint64_t sl_descriptors_take_batch(struct sl_span_tier *tier, struct sl_span **spares);
/* So many in a row, which no call of a central can still be reading; and all that were released. */
void sl_descriptors_enqueue(const struct sl_span_tier *tier, struct sl_extents *extents,
                            struct sl_span *first, uint32_t count);
void sl_descriptors_enqueue_blank(struct sl_span_tier *tier, struct sl_extents *extents);
/* They stay descriptors, and may read as zero. */
void sl_descriptors_release(struct sl_span_local *local, struct sl_extents *extents,
                            struct sl_budget *budget);

#endif
