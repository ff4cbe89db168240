/* Blocks that have a span to themselves.  */
#ifndef CORE_CACHE_LARGE_H
#define CORE_CACHE_LARGE_H

#include "core/spans/span.h"

/* With large-cache: a block that this cache has kept, or NULL. */
void *sl_large_reuse(struct sl_cache *cache, size_t bytes);
/* False if the cache has no room for the block as it is. */
bool sl_large_keep(struct sl_cache *cache, struct sl_span *span);
void sl_large_zero(struct sl_run dirty);

/* The rest need the gate. */

/* `dirty` gets the pages that may not be zero. NULL without memory. */
void *sl_large_alloc(struct sl_cache *cache, size_t bytes, size_t alignment, struct sl_run *dirty);
/* It may keep the block, in place of others. */
void sl_large_free(struct sl_cache *cache, struct sl_span *span);
/* Makes the block hold `bytes` where it is. False if the pages after it are taken. */
bool sl_large_resize(struct sl_cache *cache, struct sl_span *span, size_t bytes);
void sl_large_flush(struct sl_cache *cache);

#endif
