/* The slow side of the bins: when they fill and empty, and how deep they are. */
#ifndef CORE_HEAP_BIN_H
#define CORE_HEAP_BIN_H

#include "core/heap/cache.h"

void sl_bins_init(struct sl_cache *cache);

/* The rest need the gate. */

/* For an empty bin: fills it and returns one object, or NULL without memory. */
void *sl_bin_refill(struct sl_cache *cache, uint32_t size_class);
/* For a full bin: makes room, or frees the object into its span. */
void sl_bin_overflow(struct sl_cache *cache, uint32_t size_class, void *object);

void sl_bins_flush(struct sl_cache *cache);
/* Flushes the bins that have not been used since the last call, and takes their room away. */
void sl_bins_decay(struct sl_cache *cache);
/* Makes flushed bins behave as a new thread's. */
void sl_bins_reset(struct sl_cache *cache);

static inline uint64_t sl_bin_depth(const struct sl_cache *cache, uint32_t size_class)
{
    uintptr_t top = (uintptr_t)sl_watch(&cache->top[size_class]);
    return (top - (uintptr_t)sl_load(&cache->bins[size_class].bottom, relaxed)) / sizeof(void *);
}

#endif
