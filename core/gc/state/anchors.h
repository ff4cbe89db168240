/*
 * An object with finalizers or weak pointers has an anchor, which outlives it and tells of its
 * death. A span with such objects has a table, with a slot for the anchor of each place.
 *
 * Tables, anchors and finalizers are objects of the heap. So the marker traces them, with the
 * finalizers' arguments, and they count towards the goal. None of them points to the object.
 *
 * After a cycle, a span's table is settled once, while its marks are still that cycle's: the
 * anchors of unmarked objects die, and leave the table. That takes one step for each place, however
 * many finalizers there are. The sweeper does it, unless the reader of a weak pointer comes first.
 */
#ifndef CORE_GC_STATE_ANCHORS_H
#define CORE_GC_STATE_ANCHORS_H

#include <spanlab/gc.h>
#include <spanlab/sync.h>

#include <pthread.h>

enum { SL_ANCHOR_LOCKS = 16 };

/* Pointers to objects are guarded by the span's lock while it lives, and then by the anchors' lock.
 */
struct sl_anchor {
    struct sl_finalizer *finalizers;
    struct sl_anchor *next_due;
    struct sl_gc_span *span; /* constant. Once it is dead, that may be in other use, or gone */
    _Atomic bool is_dead;    /* set under the span's lock. Relaxed: see sl_anchors_settle() */
};

/* The links are guarded by the anchors' lock, and the slots by the span's. */
struct sl_anchor_table {
    struct sl_anchor_table *next, *previous;
    struct sl_anchor *slots[];
};

/* A span's lock is in one of these, and is taken before the anchors' lock. */
struct sl_anchor_stripe {
    _Alignas(SL_CACHE_LINE) struct sl_lock lock;
    int64_t record_bytes; /* of tables, anchors and finalizers ever made, less the cancelled */
};

struct sl_anchors {
    struct sl_anchor_stripe stripes[SL_ANCHOR_LOCKS];
    /* The sum of their `record_bytes` when the last cycle began, and the one before. World. */
    int64_t record_bytes_at_starts[2];

    _Alignas(SL_CACHE_LINE) struct sl_lock lock; /* guards the next five */
    /* Two roots: all tables, and the dead anchors whose finalizers are due, oldest first. */
    struct sl_anchor_table *tables;
    struct sl_anchor *first_due;
    struct sl_anchor *last_due;
    sl_counter due_count;     /* also read as a hint */
    sl_counter started;       /* finalizers; also read as a hint */
    _Atomic int64_t finished; /* see sl_gc_run_finalizers() */

    /* The finalizers' thread sleeps on it. It rises when they become due, and at the end. */
    _Alignas(SL_CACHE_LINE) _Atomic uint32_t bell;
    /* Set before the first table. Relaxed: a stop comes before any table must be settled. */
    _Atomic bool are_used;
    struct sl_mutex thread_mutex; /* guards the rest */
    struct sl_gc_thread *thread;  /* its record, from the first finalizer on */
    pthread_t handle;
    bool has_handle;                    /* which is yet to be joined */
    _Atomic bool is_started, is_paused; /* also read as hints; relaxed */
};

#endif
