/* When a cycle starts, and how much an allocating thread must mark or sweep. */
#ifndef CORE_GC_PACER_H
#define CORE_GC_PACER_H

#include "core/gc/collector.h"

/* A thread is paced each time it has drawn this much and, with sweep=eager, at each new span. */
enum { SL_PACE_BYTES = 65536 };

/* The thread is about to allocate `coming_bytes` more. A safepoint. */
void sl_pace(struct sl_gc_thread *thread, uint64_t coming_bytes);

#endif
