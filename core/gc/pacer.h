/* When a cycle starts, and how much an allocating thread must mark or sweep. */
#ifndef CORE_GC_PACER_H
#define CORE_GC_PACER_H

#include "core/gc/state/state.h"

/*
 * The thread is about to allocate `coming_bytes` more. It is paced each time it has drawn the
 * collector's pace_bytes and, with sweep=eager, at each new span. A safepoint.
 */
void sl_pace(struct sl_gc_thread *thread, uint64_t coming_bytes);
/* Only adds what the thread has counted to the collector's figures. Returns heap_bytes. */
uint64_t sl_pace_report(struct sl_gc_thread *thread);

#endif
