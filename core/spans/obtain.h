/* Finding a span with free objects. */
#ifndef CORE_SPANS_OBTAIN_H
#define CORE_SPANS_OBTAIN_H

#include "core/spans/span.h"

/* An OWNED span with free objects, from a central or else new. NULL without memory. */
struct sl_span *sl_span_obtain(struct sl_span_local *local, uint32_t size_class);

/*
 * For a thread whose own central is empty: another shard whose central of that index it should try
 * before it makes a span of so many pages, by the rule in core/pages/steal.h. The first call passes
 * NULL, and each later one the victim that had nothing. NULL if there is none left.
 */
struct sl_span_shard *sl_span_next_victim(struct sl_span_local *local, uint32_t index,
                                          uint64_t pages, struct sl_span_shard *empty);

#endif
