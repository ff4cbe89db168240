/*
 * The spans of a collected heap. At most one thread holds a span, to allocate from it or to sweep
 * it, and is then its owner. Between those times it is in the store (sweep/sweep.h).
 *
 * sl_span.free is the allocation bitmap, and is the owner's. A second part follows each descriptor.
 *
 * Two invariants let a marker take any value for a pointer, at no cost:
 *
 * - The page map is exact. A span is entered once it is complete, and taken out before it ends, and
 *   none ends during marking.
 * - Every free place is marked. So none is ever scanned or revived, and what is allocated during
 *   marking is black. At other times, a bin clears the marks of what it draws.
 */
#ifndef CORE_GC_STATE_SPAN_H
#define CORE_GC_STATE_SPAN_H

#include "core/gc/state/state.h"

_Static_assert(SL_MAP_ARENA_PAGES == SL_ARENA_PAGES, "a marker reads the arenas' entries");

struct sl_gc_span {
    /* The owner writes a new object's bits of `pointers`, which stays with the descriptor. */
    struct sl_marked_span shown;
    size_t pointers_bytes;
    struct sl_layout layout; /* the owner's */
    size_t scanned_bytes;    /* of a large object; whoever has taken it from a queue */
    /* Written under the span's lock (anchors.h). NULL in a span that ends, and no new span writes.
     */
    _Atomic(struct sl_anchor_table *) anchors;
    _Atomic uint32_t settled_generation;
    uint32_t anchor_count;
    _Atomic uint64_t verified[]; /* with check=on only; relaxed, and used in a stop */
};

static inline struct sl_gc_span *sl_gc_span_of(struct sl_span *span)
{
    return (struct sl_gc_span *)((char *)span + sl_span_descriptor_bytes(false));
}

static inline struct sl_marked_span *sl_marked_span_of(struct sl_span *span)
{
    return &sl_gc_span_of(span)->shown;
}

static inline struct sl_gc_span *sl_gc_span_around(struct sl_marked_span *span)
{
    return (struct sl_gc_span *)span;
}

static inline struct sl_anchor_stripe *sl_stripe_of(struct sl_gc *gc, const struct sl_gc_span *span)
{
    return &gc->anchors.stripes[((uintptr_t)span * 0x9e3779b97f4a7c15 >> 32) % SL_ANCHOR_LOCKS];
}

static inline uint32_t sl_span_class_of(struct sl_span *span)
{
    return 2U * span->size_class + !sl_marked_span_of(span)->has_pointers;
}

#endif
