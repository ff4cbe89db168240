/* Making and ending the spans of a collected heap. */
#ifndef CORE_GC_SPANS_H
#define CORE_GC_SPANS_H

#include "core/gc/state/span.h"

/*
 * The caller is BUSY. With all objects free, and in no list. NULL without memory. `pages` is for a
 * large object.
 */
struct sl_span *sl_gc_span_create(struct sl_gc_thread *thread, uint32_t span_class, uint64_t pages,
                                  struct sl_run *dirty);
/* From here on the span counts, and must be in a bin or given back at every safepoint. */
void sl_gc_span_adopt(struct sl_gc_thread *thread, struct sl_span *span);
/* For a span that was just swept. It may be a safepoint, but no cycle can start meanwhile. */
void sl_gc_span_destroy(struct sl_gc_thread *thread, struct sl_span *span);
/* For a spare descriptor. */
void sl_gc_span_drop_bitmap(struct sl_gc_thread *thread, struct sl_span *span);

#endif
