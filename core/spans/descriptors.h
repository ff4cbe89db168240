/* Span descriptors: a few in each cache, so that the shard's shared pool is rarely touched. */
#ifndef CORE_SPANS_DESCRIPTORS_H
#define CORE_SPANS_DESCRIPTORS_H

#include "core/spans/tier.h"

/* The contents of a descriptor are undefined. NULL without memory. */
struct sl_span *sl_descriptor_get(struct sl_span_local *local);
void sl_descriptor_put(struct sl_span_local *local, struct sl_span *span);

#endif
