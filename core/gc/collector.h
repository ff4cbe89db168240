/* Building a collected heap. */
#ifndef CORE_GC_COLLECTOR_H
#define CORE_GC_COLLECTOR_H

#include "core/gc/state/state.h"

/* NULL without memory. The configurations need nothing set but by their keys. */
struct sl_gc *sl_gc_build(struct sl_config config, const struct sl_gc_config *gc_config,
                          struct sl_error *error);

#endif
