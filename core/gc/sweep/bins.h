/* Filling a mutator's bins, a word of a span's bitmap at a time. */
#ifndef CORE_GC_SWEEP_BINS_H
#define CORE_GC_SWEEP_BINS_H

#include "core/gc/state/span.h"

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
