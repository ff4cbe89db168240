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

#endif
