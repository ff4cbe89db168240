/* The background threads of a collected heap. */
#ifndef CORE_GC_WORKERS_H
#define CORE_GC_WORKERS_H

#include "core/gc/state/state.h"

/* After a failure, sl_workers_stop() is still needed. */
bool sl_workers_start(struct sl_gc *gc, struct sl_error *error);
void sl_workers_stop(struct sl_gc *gc);

#endif
