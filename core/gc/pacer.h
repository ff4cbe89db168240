/* When a cycle starts, and how much an allocating thread must mark or sweep. */
#ifndef CORE_GC_PACER_H
#define CORE_GC_PACER_H

#include "core/gc/collector.h"

/* A thread is paced each time it has drawn this much and, with sweep=eager, at each new span. */
enum { SL_PACE_BYTES = 65536 };
/* The range of sl_gc.trigger_percent. */
enum { SL_EARLIEST_PERCENT = 70, SL_LATEST_PERCENT = 95 };

/* The thread is about to allocate `coming_bytes` more. A safepoint. */
void sl_pace(struct sl_gc_thread *thread, uint64_t coming_bytes);

/* In the stops. The second sets the next goal from marked_bytes, also for a new heap. */
void sl_pacer_begin(struct sl_gc *gc);
void sl_pacer_end(struct sl_gc *gc, uint64_t root_bytes);

#endif
