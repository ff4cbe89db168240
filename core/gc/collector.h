/*
 * A collected heap, and the threads that use it.
 *
 * A cycle has four phases: a stop that starts marking, concurrent marking, a stop that ends it, and
 * concurrent sweeping. Any attached thread may be the one that stops the world (world.h).
 *
 * A field marked "world" is written only by a thread that has stopped the world, and read by
 * running threads. A mutator's plain fields are its own thread's while that runs, and the
 * stopper's during a stop.
 */
#ifndef CORE_GC_COLLECTOR_H
#define CORE_GC_COLLECTOR_H

#include "core/base/threads.h"
#include "core/gc/sweep_buffer.h"
#include "core/heap/cache.h"

#include <spanlab/gc.h>

/* A span class is twice the size class, plus one if its objects have no pointers. */
enum { SL_SPAN_CLASSES = 2 * SL_MAX_CLASSES, SL_TINY_BYTES = 16 };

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
    bool unused; /* all of the span was free when it came, so place 0 is its first object */
};

struct sl_gc_thread {
    struct sl_mutator shown; /* first */
    struct sl_gc *gc;        /* constant */
    char *tiny_block;
    size_t tiny_used_bytes; /* SL_TINY_BYTES while there is no block */
    uint64_t bins_in_use[SL_SPAN_CLASSES / 64 + 1];

    /* Constant. */
    struct sl_gc_thread *next;
    struct sl_cache *cache;
    void **stack;
    uint32_t number;

    _Atomic uint32_t status;         /* see world.h */
    _Atomic uint64_t scanned_cycle;  /* the last in which its stack was scanned; see roots.c */
    struct sl_gc_thread *next_spare; /* guarded by the collector's threads_mutex */
    bool is_stopper;
    bool is_worker; /* constant */

    /* Marking. */
    struct sl_work *work;
    uint64_t marked_bytes;
    int64_t assist_debt_bytes;

    /* Not yet added to the collector's figures. */
    uint64_t unpaced_bytes;
    int64_t unpaced_scannable_bytes;
    uint64_t unpaced_swept_pages;
    /* Pages that it listed for the first time, less those it freed; and those it swept this cycle.
     */
    int64_t listed_pages;
    uint64_t swept_pages;

    sl_counter allocated_objects, allocated_bytes, freed_objects, freed_bytes, packed_objects;

    struct sl_gc_bin bins[SL_SPAN_CLASSES];
};

/* One cycle's figures. World. */
struct sl_cycle {
    bool forced;
    uint64_t start_ns, mark_start_ns;
    uint64_t start_bytes;
    uint64_t first_pause_ns, later_pause_ns;
};

struct sl_gc {
    /* Constant. */
    struct sl_heap *heap;
    const struct sl_keeper *keeper;
    uint64_t birth_ns;
    pthread_key_t key;
    bool has_key;
    struct sl_worker *workers;
    uint32_t worker_count;
    uint8_t class_by_words[SL_FINE_BYTES / 8 + 1];

    /* World. */
    bool marking;
    bool verifying;
    bool sweeps_at_once; /* the first worker does: sweep=eager, and a CPU was idle */
    uint64_t cycles;     /* that have begun */
    uint32_t generation; /* of sweeping; it rises by 2 when marking ends */
    uint64_t marked_bytes, trigger_bytes, goal_bytes;
    double trigger_share; /* of the way from marked_bytes to goal_bytes */
    uint64_t last_work_bytes;
    uint64_t unswept_pages; /* when marking ended */
    uint64_t last_end_ns;
    struct sl_cycle cycle;
    struct sl_work *reserve_work; /* empty; for marking without memory */

    /* The list only grows, at the front, under threads_mutex. */
    _Atomic(struct sl_gc_thread *) threads;
    _Atomic uint32_t stopping; /* see world.h */
    /* Hints, and relaxed. */
    _Atomic bool stacks_scanned;
    _Atomic bool overflowed; /* a marked object found no room among the work */

    /* Sums for pacing. Relaxed: they guard nothing. */
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t heap_bytes; /* marked, and allocated since */
    _Atomic uint64_t scannable_bytes; /* scanned, and allocated with pointers since */
    _Atomic uint64_t swept_pages;
    _Atomic int64_t reclaimed_pages; /* freed by sweeping, and not yet set against a new span */
    /* No span class below it has unswept spans. Relaxed, and read far more often than written. */
    _Alignas(SL_CACHE_LINE) _Atomic uint32_t sweep_cursor;
    _Alignas(SL_CACHE_LINE) _Atomic uint64_t work_bytes;
    _Atomic uint64_t assist_work_bytes;
    _Atomic int64_t credit_bytes; /* done by the workers, and not yet set against an assist */
    _Atomic uint64_t assist_ns, background_ns;
    _Atomic uint32_t markers;
    _Atomic uint32_t clearing; /* large objects that blocked threads are still making */

    _Alignas(SL_CACHE_LINE) struct sl_sweep_buffer sweep_buffer; /* for span_lists.c */

    _Alignas(SL_CACHE_LINE) struct sl_lock work_lock;
    _Atomic(struct sl_work *) shared_work; /* written under work_lock */
    struct sl_work *spare_work;            /* guarded by work_lock */

    _Alignas(SL_CACHE_LINE) struct sl_lock globals_lock;
    struct sl_globals *globals; /* guarded by globals_lock, as are the next two */
    size_t next_global;         /* in unscanned_globals */
    uint64_t global_bytes;
    _Atomic(struct sl_globals *) unscanned_globals; /* written under globals_lock */

    /* The workers sleep on it. It rises when they have work, and at the end. Relaxed. */
    _Alignas(SL_CACHE_LINE) _Atomic uint32_t bell;
    _Atomic bool closing;
    _Atomic uint64_t highest_goal_bytes; /* since the scavenger last looked */

    struct sl_mutex threads_mutex;
    struct sl_gc_thread *spare_threads; /* guarded by threads_mutex */
    _Atomic(struct sl_trace *) trace;   /* written once */
    struct sl_mutex stats_mutex;
    struct sl_gc_stats stats; /* guarded by stats_mutex; only its figures on cycles are kept */
};

/* Sequentially consistent: see sl_world_stop(). */
#define SL_EACH_GC_THREAD(thread, gc)                                                              \
    for (struct sl_gc_thread * (thread) = sl_load(&(gc)->threads, seq_cst); (thread);              \
         (thread) = (thread)->next)

static inline struct sl_gc_thread *sl_gc_thread_of(struct sl_mutator *mutator)
{
    return (struct sl_gc_thread *)mutator;
}

/* NULL without memory. `config` needs nothing set but by its keys. */
struct sl_gc *sl_gc_build(struct sl_config config, struct sl_error *error);
/* A new or spare record, blocked. NULL without memory. */
struct sl_gc_thread *sl_gc_thread_take(struct sl_gc *gc);
/* For a thread that exits while it is attached. */
void sl_gc_thread_exits(void *mutator);

#endif
