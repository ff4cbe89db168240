/* How much a thread sweeps beyond the span that it needs. Nothing here is a safepoint. */
#ifndef CORE_GC_SWEEP_PACE_H
#define CORE_GC_SWEEP_PACE_H

#include "core/gc/collector.h"

/* Sweeps any one span. False if none is left. */
bool sl_sweep_one(struct sl_gc_thread *thread);
/* Keeps the sweep on course to be over when the next cycle starts. */
void sl_sweep_on_course(struct sl_gc_thread *thread, uint64_t heap_bytes);
/* Before a new span: tries to free as many pages, so that the heap need not grow. */
void sl_sweep_for_pages(struct sl_gc_thread *thread, uint64_t pages);

#endif
