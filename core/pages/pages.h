/* Runs of pages, as a thread takes and frees them. */
#ifndef CORE_PAGES_PAGES_H
#define CORE_PAGES_PAGES_H

#include "core/pages/tier.h"

/* Returns the shard that gave the pages, or NULL. `alignment` is in pages. */
struct sl_page_shard *sl_pages_alloc(struct sl_page_local *local, uint64_t pages,
                                     uint64_t alignment, struct sl_grant *grant);
/* Takes exactly this run, if it is free or continues into the shard's next new pages. */
bool sl_pages_claim(struct sl_page_local *local, struct sl_page_shard *shard, struct sl_run run,
                    struct sl_grant *grant);
void sl_pages_free(struct sl_page_local *local, struct sl_page_shard *shard, struct sl_run run);

#endif
