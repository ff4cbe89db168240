/*
 * The last try before an allocation fails.
 *
 * Pages are out of the heap while a thread releases them, purges their span, or adds them to a page
 * heap. They cannot be taken back from it: its madvise() may come at any later time. So a thread
 * that finds no memory calls further releases off, and looks again once those pages have returned.
 *
 * With last-try=bounded it gives the holders a fixed number of turns. Those that are still there
 * then count as stalled, and later tries give them none.
 */
#ifndef CORE_PAGES_LAST_TRY_H
#define CORE_PAGES_LAST_TRY_H

#include "core/pages/tier.h"

/* False during a last try. Otherwise the caller may hold memory until the matching call. */
bool sl_releasing_begin(struct sl_page_tier *tier);
void sl_releasing_end(struct sl_page_tier *tier);
/* Between these two, only stalled threads hold memory for releasing. */
void sl_last_try_begin(struct sl_page_tier *tier);
void sl_last_try_end(struct sl_page_tier *tier);

static inline bool sl_is_last_try(const struct sl_page_tier *tier)
{
    return sl_load(&tier->last_tries, relaxed) != 0;
}

/* Around the mapping or unmapping of a shard's sections. */
void sl_growing_begin(struct sl_page_tier *tier);
void sl_growing_end(struct sl_page_tier *tier, bool has_grown);

/* Acquire: pairs with sl_growing_end(), so the page heaps have all that was added. */
static inline uint32_t sl_growths(const struct sl_page_tier *tier)
{
    return sl_load(&tier->growths, acquire);
}

/* After a search for pages has failed: whether sl_growths() has changed. It may wait first. */
bool sl_has_grown_since(struct sl_page_tier *tier, uint32_t growths);
/* For the child of a fork, outside any call. */
void sl_last_try_forget_threads(struct sl_page_tier *tier);

#endif
