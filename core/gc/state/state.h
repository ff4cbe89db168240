/*
 * A collected heap, and the threads that use it.
 *
 * A cycle has four phases: a stop that starts marking, concurrent marking, a stop that ends it, and
 * concurrent sweeping. Any attached thread may be the one that stops the world (world.h).
 *
 * A field marked "world" is written only by a thread that has stopped the world, and read by
 * running threads. A mutator's plain fields are its own thread's while that runs, and the
 * stopper's during a stop. Its cache is its own thread's, or that of whoever made it BUSY.
 */
#ifndef CORE_GC_STATE_STATE_H
#define CORE_GC_STATE_STATE_H

#include "core/base/threads.h"
#include "core/gc/state/anchors.h"
#include "core/gc/state/config.h"
#include "core/heap/cache.h"

#include <spanlab/gc.h>

/* A span class is twice the size class, plus one if its objects have no pointers. */
enum { SL_SPAN_CLASSES = 2 * SL_MAX_CLASSES, SL_TINY_BYTES = 16 };
/* Each slot, and each pool, has a bit in one word. */
enum { SL_BARRIER_SLOTS = 64, SL_WORK_POOLS = 64 };

/* A type of up to 512 bytes whose bits every place in a span has already. No bytes if none has. */
struct sl_layout {
    size_t bytes;
    uint64_t pointers;
};

/* The span that a mutator draws on, for one span class. */
struct sl_gc_bin {
    uint64_t free; /* the objects left of one word of the span's bitmap; statistics watch it */
    char *base;    /* the object of that word's bit 0 */
    struct sl_layout layout; /* the span's */
    struct sl_span *span;
    uint32_t object_bytes; /* constant */
    uint32_t dirty_bytes;  /* to clear in each object: all of it, or 0 */
    uint32_t word;
    uint8_t counted_free; /* how many were left when the pacer's figures last had its use */
    bool unused; /* all of the span was free when it came, so place 0 is its first object */
};

/* The last reading of a thread's CPU time. */
struct sl_cpu_clock {
    uint64_t cpu_ns, read_at_ns;
};

struct sl_gc_thread {
    struct sl_mutator shown; /* first */
    struct sl_gc *gc;        /* constant */
    char *tiny_block;
    size_t tiny_used_bytes; /* SL_TINY_BYTES while there is no block */
    uint64_t drawn_bytes;   /* into bins, since the use of all of them was last counted */
    uint32_t generation;    /* in which it last ran */
    uint32_t barrier_count;
    bool is_stopper;
    _Atomic bool must_shrink; /* its stack, at its next safepoint; a hint, and relaxed */

    /* On a line that all threads can share. Only a stop changes `next`; the rest is constant. */
    _Alignas(SL_CACHE_LINE) _Atomic(struct sl_gc_thread *) next;
    struct sl_cache *cache;
    void **stack;
    /* A record further down the list. Only for prefetches, since it may be gone. */
    const struct sl_gc_thread *ahead;
    uint32_t number;
    bool is_worker;

    /* A stop reads these two lines of every thread. */
    _Alignas(SL_CACHE_LINE) _Atomic uint32_t status; /* see status.h */
    uint64_t bins_in_use[SL_SPAN_CLASSES / 64 + 1];
    uint64_t marked_bytes;
    /* Pages that it listed for the first time, less those it freed; and those it swept this cycle.
     */
    int64_t listed_pages;
    uint64_t swept_pages;

    _Alignas(SL_CACHE_LINE) _Atomic uint64_t scanned_cycle; /* of its stack; see roots.c */
    struct sl_marking marking;
    struct sl_cpu_clock cpu_clock;
    int64_t assist_debt_bytes;
    uint64_t unassisted_bytes; /* allocated during marking, and not yet in that debt */
    /* Not yet added to the collector's figures. */
    uint64_t unpaced_bytes, unpaced_scannable_bytes, unpaced_swept_pages;
    uint64_t unused_bytes; /* of the spans that it has taken from bins */

    _Alignas(SL_CACHE_LINE) struct sl_gc_thread *next_spare; /* guarded by threads_mutex */
    bool is_leaving;                                         /* the list. World */
    /* Its own thread's alone: inner attaches, and how many of them roots.h has records of. */
    uint64_t nesting;
    uint32_t recorded_nesting;
    bool is_finalizing;
    sl_counter allocated_objects, allocated_bytes, freed_objects, freed_bytes, packed_objects;

    _Alignas(SL_CACHE_LINE) struct sl_gc_bin bins[SL_SPAN_CLASSES];
    void *barrier_buffer[SL_BARRIER_SLOTS]; /* yet to be shaded */
};

/* One cycle's figures. World. */
struct sl_cycle {
    bool forced;
    uint64_t start_ns, mark_start_ns;
    uint64_t start_bytes;
    uint64_t first_pause_ns, later_pause_ns;
};

/* What limit.c knows of the last cycle. World. */
struct sl_limit {
    uint64_t span_pages;
    uint64_t waste_bytes;  /* in spans, and not in objects */
    uint64_t unused_bytes; /* of the spans that its stops took from bins, which is no waste */
    uint64_t fair_growth_bytes;
    uint64_t rested_ns;       /* from then on, the mutators have run for as long as it took */
    bool was_full;            /* is_over_limit, when it ended */
    uint64_t next_release_ns; /* of metadata, after a cycle */
};

/* See mark/work.c. Guarded by `lock`. */
struct sl_work_pool {
    _Alignas(SL_CACHE_LINE) struct sl_lock lock;
    struct sl_work *shared, *spare;
    struct sl_span_queue spans, large_objects;
    sl_counter shares; /* blocks in `shared`; also read as a hint */
    uint64_t spares;
    uint64_t least_spares; /* since the scavenger last looked */
};

/* See sweep/buffer.c. */
struct sl_sweep_buffer {
    /* Both are written under grow_lock, a place of the spine only once. */
    struct sl_sweep_block **spine;
    _Atomic uint64_t capacity; /* of each stack */
    struct sl_lock grow_lock;
    uint32_t pushed_side; /* written in a stop */

    _Alignas(SL_CACHE_LINE) _Atomic int64_t pushed;
    _Alignas(SL_CACHE_LINE) _Atomic int64_t unpopped; /* negative once it is empty */
};

/* With more ranges than the square of this, the chains get longer. */
enum { SL_ROOT_TABLE_FAN = 2048 };

struct sl_root_range {
    void *const *slots;
    size_t count;
    struct sl_root_range *next_in_bucket; /* the table's */
    struct sl_root_range *next, *previous;
    uint64_t scanned_cycle;
};

/* See roots/table.c. Zero is empty. */
struct sl_root_table {
    size_t ranges, buckets;
    struct sl_root_range **segments[SL_ROOT_TABLE_FAN];
};

/* See globals.c. Guarded by `lock`. */
struct sl_globals {
    struct sl_lock lock;
    _Atomic(struct sl_root_range *) unscanned; /* the first, or NULL; also read as a hint */
    size_t next_slot;                          /* in that one */
    uint64_t bytes;
    struct sl_root_range ring;
    struct sl_root_table table;
};

struct sl_gc {
    /* Constant. */
    struct sl_heap *heap;
    struct sl_gc_config config;
    const struct sl_span_store *store;
    struct sl_span_map map;
    uint64_t birth_ns;
    pthread_key_t key;
    struct sl_worker *workers;
    uint32_t worker_count;
    struct sl_helpers helpers; /* the workers */
    uint8_t class_by_words[SL_MOST_CLASS_BYTES / 8 + 1];

    /* World. */
    bool marking;
    bool verifying;
    bool sweeps_at_once; /* the first worker does: sweep=eager, and a CPU was idle */
    uint64_t cycles;     /* that have begun */
    uint32_t generation; /* of sweeping; it rises by 2 when marking ends */
    uint64_t sweep_pass; /* it rises then too, and when a sweep must look at all lists again */
    uint64_t marked_bytes, trigger_bytes, goal_bytes;
    uint64_t traced_bytes;     /* marked, without those that were allocated black */
    uint64_t ceiling_bytes;    /* what a limit leaves for objects, or UINT64_MAX */
    bool is_at_limit;          /* the goal is the limit's, not gogc's */
    uint64_t pace_bytes;       /* a thread reports to the pacer each time it has drawn so much */
    uint32_t running_mutators; /* when the last stop began */
    struct sl_limit limit;
    uint64_t last_work_bytes;
    uint64_t unswept_pages; /* when marking ended */
    uint64_t last_end_ns;
    struct sl_cycle cycle;
    struct sl_span_queue unverified; /* see mark/verify.c */
    _Alignas(SL_CACHE_LINE) char pacer_state[SL_MOST_PACER_STATE_BYTES];

    /* The list grows at the front, under threads_mutex. Only a stop takes records out. */
    _Atomic(struct sl_gc_thread *) threads;
    _Atomic uint64_t most_resident_bytes; /* see limit.c; written in a stop, and relaxed */

    _Alignas(SL_CACHE_LINE) _Atomic uint32_t stopping; /* see world.h */
    /* Hints, and relaxed. */
    _Atomic bool is_oversubscribed; /* the last stop met more running mutators than CPUs */
    _Atomic bool is_over_limit; /* since marking last ended, with no idle page left to release */
    _Atomic bool lacks_blocks;  /* of work: this cycle has failed to get the memory for one */

    /* Places in the list of threads: see roots.c. Relaxed, since a stop has published the records.
     */
    _Alignas(SL_CACHE_LINE) _Atomic(struct sl_gc_thread *) first_unvisited, first_unscanned;

    /* Written by the thread that has set `stopping`. The last stop was called off for `laggard`. */
    _Alignas(SL_CACHE_LINE) _Atomic(struct sl_gc_thread *) laggard;
    uint64_t stop_start_ns;
    uint64_t unassigned_pause_ns; /* of stops that no cycle's figures have yet */

    /* Sums for pacing. Relaxed: they guard nothing. */
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t heap_bytes; /* marked, and allocated since */
    _Atomic uint64_t scannable_bytes; /* scanned, and allocated with pointers since */
    _Atomic uint64_t clearing_bytes;  /* of large objects that threads are still making */
    _Atomic uint64_t swept_pages;
    _Atomic int64_t reclaimed_pages; /* freed by sweeping, and not yet set against a new span */
    /* Relaxed, both, and read far more often than written. */
    _Alignas(SL_CACHE_LINE) _Atomic bool has_unswept; /* the store may have such spans */
    _Atomic uint32_t ending_spans; /* long ones, that BUSY threads have swept and not yet freed */
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t work_bytes;
    _Atomic uint64_t assist_work_bytes;
    _Atomic int64_t credit_bytes; /* done by the workers, and not yet set against an assist */
    _Atomic uint64_t assist_ns, background_ns;
    _Atomic uint64_t waiting_ns; /* of mutators, for marking to end */
    _Atomic uint32_t markers;

    _Alignas(SL_CACHE_LINE) struct sl_sweep_buffer sweep_buffer; /* for span_lists.c */

    /* A pool's bit is changed under its lock, and is set if it has work. Relaxed. */
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t pools_with_work;
    struct sl_work_pool work_pools[SL_WORK_POOLS];

    _Alignas(SL_CACHE_LINE) struct sl_globals globals;
    struct sl_anchors anchors;

    /* The workers sleep on it. It rises when they have work, and at the end. Relaxed. */
    _Alignas(SL_CACHE_LINE) _Atomic uint32_t bell;
    _Atomic bool closing;
    _Atomic uint64_t highest_goal_bytes; /* since the scavenger last looked */

    struct sl_mutex metadata_release_mutex; /* blocks join only within one release */
    struct sl_mutex spares_mutex;           /* held from taking spare records to freeing them */
    struct sl_mutex threads_mutex;
    struct sl_gc_thread *spare_threads; /* guarded by threads_mutex */
    _Atomic uint32_t spare_count;       /* written under it, and read as a hint; relaxed */
    _Atomic(struct sl_trace *) trace;   /* written once */
    struct sl_mutex stats_mutex;
    struct sl_gc_stats stats; /* guarded by stats_mutex; only its figures on cycles are kept */
};

/*
 * Relaxed: it leads only to older records, which came with the one in front. Thousands of records
 * miss the caches and the TLB, and the prefetches let those misses overlap.
 */
static inline struct sl_gc_thread *sl_next_gc_thread(const struct sl_gc_thread *thread)
{
    for (size_t line = 0; thread->ahead && line < 3; line++)
        SL_PREFETCH((const char *)&thread->ahead->next + line * SL_CACHE_LINE, 0);
    return sl_load(&thread->next, relaxed);
}

/*
 * The caller is running and passes no safepoint, or else has threads_mutex: see world/spares.c.
 * Sequentially consistent: see sl_world_stop().
 */
#define SL_EACH_GC_THREAD(thread, gc)                                                              \
    for (struct sl_gc_thread * (thread) = sl_load(&(gc)->threads, seq_cst); (thread);              \
         (thread) = sl_next_gc_thread(thread))

static inline struct sl_gc_thread *sl_gc_thread_of(struct sl_mutator *mutator)
{
    return (struct sl_gc_thread *)mutator;
}

#endif
