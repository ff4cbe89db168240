/* Transparent huge pages, where the policy of <spanlab/huge_pages.h> wants them. No lock may be
 * held. */
#ifndef CORE_PAGES_HUGE_PAGES_H
#define CORE_PAGES_HUGE_PAGES_H

#include "core/pages/tier.h"

/* The policy's answer for pages that the thread has not touched yet. A large block has 0 bytes. */
enum sl_huge sl_huge_pages_ask(struct sl_page_local *local, const struct sl_grant *grant,
                               uint64_t object_bytes);
/* The same for pages of a page heap, and it acts on SL_HUGE_NOW. */
enum sl_huge sl_huge_pages_offer(struct sl_page_local *local, const struct sl_grant *grant,
                                 uint64_t object_bytes);
/* Acts on SL_HUGE_IF_FULL, for readable pages whose contents are no longer needed. */
void sl_huge_pages_fill(struct sl_page_tier *tier, const struct sl_page_shard *shard,
                        struct sl_run run);
/* Before these pages are released: khugepaged would otherwise fill the holes within minutes. */
void sl_huge_pages_decline(struct sl_page_tier *tier, struct sl_run run);

#endif
