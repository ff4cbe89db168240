/* The slow side of the bins: when they fill and empty, and how deep they are. */
#ifndef CORE_CACHE_BIN_H
#define CORE_CACHE_BIN_H

#include "core/cache/stacks.h"

/* All of these need the gate. */

/* When sl_bin_pop() has failed: fills the bin and returns one object, or NULL without memory. */
void *sl_bin_refill(struct sl_cache *cache, uint32_t size_class);
/* For a full bin: makes room, or frees the object into its span. */
void sl_bin_overflow(struct sl_cache *cache, uint32_t size_class, void *object);

void sl_bins_flush(struct sl_cache *cache);
/* Flushes the bins that have not been used since the last call, and takes their room away. */
void sl_bins_decay(struct sl_cache *cache);
/* Makes flushed bins behave as a new thread's. */
void sl_bins_reset(struct sl_cache *cache);

#endif
