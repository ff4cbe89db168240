/* Going once through the spans that a central lists. */
#ifndef CORE_SPANS_COMB_H
#define CORE_SPANS_COMB_H

#include "core/heap/cache.h"

/*
 * Recycles the dead descriptors and, with release-in-spans, releases the kernel pages of sparse
 * spans on which no object is out. Returns the bytes released. It needs the gate.
 */
size_t sl_comb(struct sl_cache *cache, struct sl_shard *shard, uint32_t size_class);

#endif
