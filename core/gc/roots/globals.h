/* The registered globals. The caller is running, and nothing here is a safepoint. */
#ifndef CORE_GC_ROOTS_GLOBALS_H
#define CORE_GC_ROOTS_GLOBALS_H

#include "core/gc/state/state.h"

void sl_globals_init(struct sl_gc *gc);
/* In a stop: makes all unscanned. */
void sl_globals_begin(struct sl_gc *gc);
/* Scans a few that nobody has. Returns their bytes, or 0 if none is left. */
uint64_t sl_globals_scan_some(struct sl_gc_thread *thread);

/* Exact in a stop, and otherwise a hint. */
static inline bool sl_globals_are_scanned(const struct sl_gc *gc)
{
    return !sl_load(&gc->globals.unscanned, relaxed);
}

#endif
