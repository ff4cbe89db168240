/* Sweeping. The caller is running, and nothing here is a safepoint. */
#ifndef CORE_GC_SWEEP_H
#define CORE_GC_SWEEP_H

#include "core/gc/spans.h"

/* Bounds the work of one allocation. */
enum { SL_MOST_SWEPT_SPANS = 100 };

/* Makes the unmarked objects of a small span free. Returns how many objects are free. */
uint32_t sl_sweep_span(struct sl_gc_thread *thread, struct sl_span *span);
/* Sweeps any one span, and lists or frees it. False if none is left. It adds to *freed_pages. */
bool sl_sweep_next(struct sl_gc_thread *thread, uint64_t *freed_pages);

static inline bool sl_sweep_is_over(const struct sl_gc *gc)
{
    return sl_load(&gc->sweep_cursor, relaxed) >= gc->heap->spans.central_count;
}

#endif
