/* What check=on requires of each reachable slot, in a cycle's last stop. */
#ifndef CORE_GC_MARK_VERIFY_H
#define CORE_GC_MARK_VERIFY_H

#include "core/gc/state/state.h"

/* Aborts with a message, unless `pointer` is outside the heap or in an object that is marked. */
void sl_verify_slot(const struct sl_gc *gc, void *const *slot, const char *pointer);

#endif
