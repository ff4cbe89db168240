/* The roots: globals and shadow stacks. The caller is running, and nothing here is a safepoint. */
#ifndef CORE_GC_ROOTS_ROOTS_H
#define CORE_GC_ROOTS_ROOTS_H

#include "core/gc/state/state.h"

/* In a stop: makes all globals unscanned. */
void sl_roots_begin(struct sl_gc_thread *thread);
/* Scans a part of the roots that nobody has. Returns its bytes, or 0 if there is none to be had. */
uint64_t sl_roots_scan_some(struct sl_gc_thread *thread);
bool sl_roots_are_scanned(const struct sl_gc *gc);
/* The caller's own, unless this cycle has scanned it. */
void sl_roots_scan_own_stack(struct sl_gc_thread *thread);
/* In a stop: all that this cycle has not scanned, or with `again` all. */
void sl_roots_scan_stacks(struct sl_gc_thread *thread, bool again);
/* In a stop: the bytes of all stacks. */
uint64_t sl_roots_stack_bytes(const struct sl_gc *gc);

#endif
