/*
 * A huge block goes back to the kernel when it is freed, since the program may make no further
 * call. The exception is a size that the program reuses: one that it asked for again within idle-ms
 * of freeing it. No lock may be held.
 */
#ifndef CORE_PAGES_HUGE_BLOCKS_H
#define CORE_PAGES_HUGE_BLOCKS_H

#include "core/pages/tier.h"

/* The program has got a block of this length. */
void sl_huge_blocks_note_alloc(struct sl_page_tier *tier, uint64_t pages);
/* As sl_pages_free(), for all or part of a block that the program has given up. */
void sl_huge_blocks_free(struct sl_page_local *local, struct sl_page_shard *shard,
                         struct sl_run run);

#endif
