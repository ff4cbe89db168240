/* Blocks that have a span to themselves. */
#ifndef CORE_SPANS_LARGE_H
#define CORE_SPANS_LARGE_H

#include "core/spans/span.h"

/* Right for any size, also one near SIZE_MAX. */
static inline uint64_t sl_pages_for(size_t bytes)
{
    return sl_max((bytes >> SL_PAGE_SHIFT) + (bytes % SL_PAGE_BYTES != 0), 1);
}

/* `dirty` gets the pages that may not be zero. NULL without memory. */
void *sl_large_alloc(struct sl_span_local *local, size_t bytes, size_t alignment,
                     struct sl_run *dirty);
void sl_large_free(struct sl_span_local *local, struct sl_span *span);
/* Makes the block hold `bytes` where it is. False if the pages after it are taken. */
bool sl_large_resize(struct sl_span_local *local, struct sl_span *span, size_t bytes);
/* It touches no state of the heap. */
void sl_large_zero(struct sl_run dirty);

#endif
