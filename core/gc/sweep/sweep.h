/* Sweeping one span, which the caller alone holds. Nothing here is a safepoint. */
#ifndef CORE_GC_SWEEP_SWEEP_H
#define CORE_GC_SWEEP_SWEEP_H

#include "core/gc/state/span.h"

/* Bounds the work of one allocation. */
enum { SL_MOST_SWEPT_SPANS = 100 };

struct sl_swept {
    uint32_t freed; /* objects, by this sweep */
    uint32_t free;  /* in all */
    bool is_empty;
};

/* Makes the unmarked objects free. */
struct sl_swept sl_sweep_span(struct sl_gc_thread *thread, struct sl_span *span);
/* In a stop. */
void sl_sweep_begin_pass(struct sl_gc *gc);
/* The store has found no unswept span anywhere. */
void sl_sweep_end_pass(struct sl_gc *gc);

static inline bool sl_sweep_is_over(const struct sl_gc *gc)
{
    return !sl_load(&gc->has_unswept, relaxed);
}

/*
 * How a collected heap keeps its spans between a refill and a sweep. There are two ways, and the
 * central's operations decide: span_lists.c if it can search, and otherwise span_sets.c.
 *
 * The caller is running, and nothing here is a safepoint.
 */

struct sl_span_store {
    /* Optional. Before add(), which cannot fail. The caller is BUSY. False without memory. */
    bool (*make_room)(struct sl_gc_thread *thread);
    /* Optional. The caller has made this span, and holds it. */
    void (*add)(struct sl_gc_thread *thread, struct sl_span *span);
    /* A swept span with free objects, for the caller to hold; or NULL. */
    struct sl_span *(*take)(void *thread, struct sl_span_shard *shard, uint32_t span_class);
    /* The caller, or a stopped thread, has held the span. */
    void (*give_back)(struct sl_gc_thread *thread, struct sl_span *span, bool has_free);
    /* Sweeps at most one span; false if none is left. An empty one leaves the store, as *empty. */
    bool (*sweep_next)(struct sl_gc_thread *thread, struct sl_span **empty);
};

extern const struct sl_span_store sl_span_sets, sl_span_lists;

/* The span's central, for a push or a move that counts in the statistics. */
static inline void *sl_central_for_push(struct sl_span_local *local, struct sl_span *span)
{
    sl_count(&local->counts[span->size_class].pushes, 1);
    sl_hint_push(local->tier, &span->shard->hints[sl_span_class_of(span)]);
    return sl_shard_central(local->tier, span->shard, sl_span_class_of(span));
}

/* settle.c: finding the dead among the objects with finalizers or weak pointers. */

/*
 * After this, the span's anchors tell what the last cycle found. Any running thread may call it,
 * for the span of an anchor that it has seen alive since its last safepoint.
 */
void sl_anchors_settle(struct sl_gc_thread *thread, struct sl_gc_span *span);

/* buffer.c: two stacks of spans. */

/* For one push of every span in each generation. Called for each new span. False without memory. */
bool sl_sweep_buffer_make_room(struct sl_gc_thread *thread);
void sl_sweep_buffer_push(struct sl_sweep_buffer *buffer, struct sl_span *span);
/* The newest span of the last generation that is left, or NULL. */
struct sl_span *sl_sweep_buffer_pop(struct sl_sweep_buffer *buffer);
/* In a stop, when the generation has advanced. */
void sl_sweep_buffer_turn(struct sl_sweep_buffer *buffer);

/* bins.c: filling a mutator's bins, a word of a span's bitmap at a time. */

/* Whether the empty bin has used up its span too. */
bool sl_gc_bin_needs_span(struct sl_gc_thread *thread, uint32_t span_class);
/* For an empty bin. False if it has no span, or has used it up and given it back. */
bool sl_gc_bin_refill(struct sl_gc_thread *thread, uint32_t span_class);
/* After that false: the caller holds the span, which has free objects. */
void sl_gc_bin_fill_from(struct sl_gc_thread *thread, uint32_t span_class, struct sl_span *span);
/* Lists all spans of `owner`, which is the caller or is stopped. */
void sl_gc_bins_flush(struct sl_gc_thread *thread, struct sl_gc_thread *owner);
/* Adds to the pacer's figures what the thread has used of all its bins. */
void sl_gc_bins_count_used(struct sl_gc_thread *thread);
/* Adds a large object, or part of a bin, to those figures. */
void sl_gc_count_used(struct sl_gc_thread *thread, uint64_t bytes, bool has_pointers);
/* Counts objects that are drawn from a span or, if negative, given back unused. */
void sl_gc_count_drawn(struct sl_gc_thread *thread, struct sl_span *span, int64_t objects);

#endif
