/* How much a thread sweeps beyond the span that it needs. Each of these is a safepoint. */
#ifndef CORE_GC_SWEEP_PACE_H
#define CORE_GC_SWEEP_PACE_H

#include "core/gc/state/state.h"

/* Sweeps up to so many spans of this generation. Returns whether none is left. */
bool sl_sweep_some(struct sl_gc_thread *thread, uint64_t most_spans);
/* The most spans that a thread sweeps for allocating so much more than one step of the pacer. */
uint64_t sl_sweep_budget(const struct sl_gc *gc, uint64_t bytes);
/* Keeps the sweep on course to be over when the next cycle starts. */
void sl_sweep_on_course(struct sl_gc_thread *thread, uint64_t heap_bytes);
/* Before a new span: tries to free as many pages, so that the heap need not grow. */
void sl_sweep_for_pages(struct sl_gc_thread *thread, uint64_t pages);

#endif
