/* Freed large blocks that a thread keeps, as many bytes as the cache policy allows. */
#ifndef CORE_CACHE_LARGE_CACHE_H
#define CORE_CACHE_LARGE_CACHE_H

#include "core/cache/tier.h"

/* These two touch only the thread's own state, and do not ask the policy. */

/* The shortest kept block that fits, if it wastes no more than a quarter. Or NULL. */
struct sl_span *sl_large_cache_take(struct sl_cache_local *local, size_t bytes, size_t alignment);
/* False if there is no room for the block as things are. */
bool sl_large_cache_keep(struct sl_cache_local *local, struct sl_span *span);

/* Asks the policy again how much may be kept. */
void sl_large_cache_update_limit(struct sl_cache_local *local);
/* Keeps the block in place of others, or frees it. */
void sl_large_cache_free(struct sl_cache_local *local, struct sl_span *span);
void sl_large_cache_flush(struct sl_cache_local *local);

#endif
