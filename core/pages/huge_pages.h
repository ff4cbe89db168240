/*
 * Transparent huge pages, where use has been shown to be dense. No lock may be held.
 *
 * All addresses start without them. A shard earns credit for new memory that turned out to be
 * dense, and loses it for new memory that did not. While it has credit, it asks for huge pages for
 * the next frames that its threads enter, and for a block of up to twice the credit.
 */
#ifndef CORE_PAGES_HUGE_PAGES_H
#define CORE_PAGES_HUGE_PAGES_H

#include "core/pages/tier.h"

/* The thread has these pages, and has not touched them yet. `alignment` is in pages. */
void sl_huge_pages_offer(struct sl_page_local *local, const struct sl_grant *grant,
                         uint64_t alignment);

/* The pages are for objects so small that using them touches most pages. */
void sl_huge_pages_count_dense(struct sl_page_local *local, const struct sl_grant *grant);
/* The pages are for these objects. They are sampled when the thread next takes new memory. */
void sl_huge_pages_watch(struct sl_page_local *local, const struct sl_grant *grant,
                         struct sl_sample objects);
/* Samples them now, since their contents are about to go. */
void sl_huge_pages_sample(struct sl_page_local *local);

/* Before these pages are released: khugepaged would otherwise fill the holes within minutes. */
void sl_huge_pages_decline(struct sl_page_tier *tier, struct sl_run run);

#endif
