/*
 * Handing memory to the kernel. No lock may be held.
 *
 * Pages and spans are out of the heap while they are worked on. So that this never makes an
 * allocation fail, a thread that finds no memory calls the work off, waits, and tries again.
 */
#ifndef CORE_PAGES_RELEASE_H
#define CORE_PAGES_RELEASE_H

#include "core/pages/tier.h"

/* Releases idle pages, highest first. Returns how many. */
uint64_t sl_release_idle(struct sl_page_local *local, struct sl_page_shard *shard,
                         uint64_t most_pages);
/* Releases whole kernel pages that the caller holds. `recorded`: the page heap will know of it. */
bool sl_release_bytes(struct sl_page_local *local, void *address, size_t bytes, bool recorded);

/* False during a last try. Otherwise the caller may hold memory out of the heap until the matching
 * call. */
bool sl_releasing_begin(struct sl_page_tier *tier);
void sl_releasing_end(struct sl_page_tier *tier);
/* A last try before an allocation fails. Between these two, no memory is held out of the heap. */
void sl_last_try_begin(struct sl_page_tier *tier);
void sl_last_try_end(struct sl_page_tier *tier);

#endif
