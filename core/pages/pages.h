/* The page level as a thread sees it: its page cache, then the page heap, then growth. */
#ifndef CORE_PAGES_PAGES_H
#define CORE_PAGES_PAGES_H

#include "core/heap/cache.h"

/* All of these need the gate. */

/* Returns the shard that gave the pages, or NULL. `alignment` is in pages. */
struct sl_shard *sl_pages_alloc(struct sl_cache *cache, uint64_t pages, uint64_t alignment,
                                struct sl_grant *grant);
/* Takes exactly this run, if it is free or lies just past the end of the heap. */
bool sl_pages_claim(struct sl_cache *cache, struct sl_shard *shard, struct sl_run run);
void sl_pages_free(struct sl_cache *cache, struct sl_shard *shard, struct sl_run run);
/* The thread has been touching new memory: looks for a shard that has some to spare. */
void sl_pages_choose_donor(struct sl_cache *cache);
/* NULL if there is none, or its threads have woken. */
struct sl_shard *sl_pages_donor(struct sl_cache *cache);
/* Empties the page cache. */
void sl_pages_flush(struct sl_cache *cache);

/* For sl_meta.borrow: free pages of the heap, for good. */
void *sl_pages_lend(void *heap, struct sl_thread *thread, size_t bytes);

#endif
