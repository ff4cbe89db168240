/* Giving the kernel what a collected heap has no use for: pages, shadow stacks and metadata. */
#ifndef CORE_GC_RELEASE_H
#define CORE_GC_RELEASE_H

#include "core/gc/state/state.h"

/* The scavenger's work of one period. A safepoint. */
void sl_gc_scavenge(struct sl_gc_thread *thread);
/* The caller is BUSY. Releases idle pages until the heap is within memory-limit, if it can. */
void sl_gc_release_to_limit(struct sl_gc_thread *thread);
/* With memory-limit: releases the unused metadata that stands in its way. A safepoint. */
void sl_gc_release_metadata_for_limit(struct sl_gc_thread *thread);
/* The caller is BUSY. Empties its own page cache, and those of the blocked threads. */
void sl_gc_flush_page_caches(struct sl_gc_thread *thread);

#endif
