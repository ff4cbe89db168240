/* Blocks that have a span to themselves. All but sl_large_zero() need the gate. */
#ifndef CORE_HEAP_LARGE_H
#define CORE_HEAP_LARGE_H

#include "core/heap/span.h"

/* `dirty` gets the pages that may not be zero. NULL without memory. */
void *sl_large_alloc(struct sl_cache *cache, size_t bytes, size_t alignment, struct sl_run *dirty);
void sl_large_free(struct sl_cache *cache, struct sl_span *span);
/* Makes the block hold `bytes` where it is. False if the pages after it are taken. */
bool sl_large_resize(struct sl_cache *cache, struct sl_span *span, size_t bytes);
void sl_large_zero(struct sl_run dirty);

#endif
