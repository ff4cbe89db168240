/*
 * Handing memory to the kernel. All of these need the gate, and no lock may be held.
 *
 * Pages and spans are out of the heap while they are worked on. So that this never makes an
 * allocation fail, a thread that finds no memory calls the work off, waits, and tries again.
 */
#ifndef CORE_PAGES_RELEASE_H
#define CORE_PAGES_RELEASE_H

#include "core/heap/cache.h"

/* Releases idle pages, highest first. Returns how many. */
uint64_t sl_release_idle(struct sl_cache *cache, struct sl_shard *shard, uint64_t most_pages);
/* Releases whole kernel pages that the caller holds. `recorded`: the page heap will know of it. */
bool sl_release_bytes(struct sl_cache *cache, void *address, size_t bytes, bool recorded);

/* False if a thread is starving. Otherwise memory may be withheld until the matching call. */
bool sl_withholding_begin(struct sl_heap *heap);
void sl_withholding_end(struct sl_heap *heap);
/* Between these two, nothing is withheld. */
void sl_starving_begin(struct sl_heap *heap);
void sl_starving_end(struct sl_heap *heap);

#endif
