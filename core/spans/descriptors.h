/* Span descriptors: a few in each cache, so that the shard's shared pool is rarely touched. */
#ifndef CORE_SPANS_DESCRIPTORS_H
#define CORE_SPANS_DESCRIPTORS_H

#include "core/spans/tier.h"

/* The contents of a descriptor are undefined. NULL without memory. */
struct sl_span *sl_descriptor_get(struct sl_span_local *local);
void sl_descriptor_put(struct sl_span_local *local, struct sl_span *span);

/*
 * For a collected heap. Takes from the pools all but `kept` descriptors, if there are at least
 * `least` more. They are linked by `next`.
 */
struct sl_span *sl_descriptors_take_spares(struct sl_span_local *local, uint64_t kept,
                                           uint64_t least);
/* Gives the kernel the pages that those fill. They stay descriptors, and may read as zero. */
void sl_descriptors_release(struct sl_span_local *local, struct sl_span *spares);

#endif
