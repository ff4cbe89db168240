/*
 * Growth: from the kernel into a shard's reserve, and from there into its page heap. A shard's
 * frontier is the page after the last that its page heap was given.
 */
#ifndef CORE_PAGES_GROW_H
#define CORE_PAGES_GROW_H

#include "core/pages/tier.h"

/* A shard's first mapping counts as its reserve. */
enum sl_growth { SL_GROW_WITHIN_RESERVE, SL_GROW_BY_MAPPING };

/*
 * Adds a run from which the page heap can serve so many pages, unless another thread grows the
 * shard at the same time. A failure maps nothing.
 */
bool sl_grow(struct sl_page_tier *tier, struct sl_page_shard *shard, struct sl_thread *thread,
             uint64_t pages, enum sl_growth growth);
/* Moves the frontier past the end of a run that begins at or below it, with no gap. */
bool sl_grow_over(struct sl_page_tier *tier, struct sl_page_shard *shard, struct sl_thread *thread,
                  struct sl_run run);
/* Whether the limits leave room just now to move the frontier so far. It keeps nothing mapped. */
bool sl_can_grow(const struct sl_page_tier *tier, const struct sl_page_shard *shard,
                 uint64_t pages);
uint64_t sl_grow_frontier(const struct sl_page_shard *shard);

#endif
