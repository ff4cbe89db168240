/* The slow side of the bins: it asks the cache policy, and moves the objects. */
#ifndef CORE_CACHE_BIN_H
#define CORE_CACHE_BIN_H

#include "core/cache/stacks.h"

/* When sl_bin_pop() has failed: fills the bin and returns one object, or NULL without memory. */
void *sl_bin_refill(struct sl_cache_local *local, uint32_t size_class);
/* When sl_bin_push() has failed: makes room, or frees the object into its span. */
void sl_bin_overflow(struct sl_cache_local *local, uint32_t size_class, void *object);
/* Frees an object into its span, or a large block as sl_large_cache_free() does. */
void sl_free_past_bins(struct sl_cache_local *local, struct sl_span *span, void *block);

/* False if the budget ran out first, as it may for a deep bin. */
bool sl_bin_flush(struct sl_cache_local *local, uint32_t size_class, struct sl_budget *budget);
/* The bins that the budget does not reach wait for the next decay. */
void sl_bins_decay(struct sl_cache_local *local, struct sl_budget *budget);
/* Makes empty bins behave as a new thread's. */
void sl_bins_restart(struct sl_cache_local *local);

#endif
