/*
 * The last try before an allocation fails.
 *
 * Pages are out of the heap while a thread releases them, purges their span, or adds them to a page
 * heap. With wait-for-memory=on that never makes an allocation fail: a thread that finds no memory
 * calls the releases off, waits for those under way and for any growth, and tries again. With it
 * off, nobody waits and none of this is counted. A thread then tries again only if the heap has
 * grown since it last looked.
 */
#ifndef CORE_PAGES_LAST_TRY_H
#define CORE_PAGES_LAST_TRY_H

#include "core/pages/tier.h"

/* False during a last try. Otherwise the caller may hold memory until the matching call. */
bool sl_releasing_begin(struct sl_page_tier *tier);
void sl_releasing_end(struct sl_page_tier *tier);
/* With wait-for-memory=on, no memory is held for releasing between these two. */
void sl_last_try_begin(struct sl_page_tier *tier);
void sl_last_try_end(struct sl_page_tier *tier);

/* Around a change of a shard's reserve. */
void sl_growing_begin(struct sl_page_tier *tier);
void sl_growing_end(struct sl_page_tier *tier, bool has_grown);

/* Acquire: pairs with sl_growing_end(), so the page heaps and reserves have all that was added. */
static inline uint32_t sl_growths(const struct sl_page_tier *tier)
{
    return sl_load(&tier->growths, acquire);
}

/* After a search for pages has failed: whether sl_growths() has changed. It may wait first. */
bool sl_has_grown_since(struct sl_page_tier *tier, uint32_t growths);

#endif
