/* Going once through the spans that a central lists. */
#ifndef CORE_SPANS_PURGE_H
#define CORE_SPANS_PURGE_H

#include "core/spans/tier.h"

/*
 * Recycles the dead descriptors and, with release-in-spans, releases the kernel pages of sparse
 * spans on which no object is out. Returns the bytes released.
 */
size_t sl_central_purge(struct sl_span_local *local, struct sl_span_shard *shard,
                        uint32_t size_class);

#endif
