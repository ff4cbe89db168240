/*
 * Getting pages from the kernel, and giving them back with their addresses. Any number of threads
 * do so at once, and none waits for another. The shard tells where the pages should lie.
 */
#ifndef CORE_PAGES_MAPPING_H
#define CORE_PAGES_MAPPING_H

#include "core/pages/tier.h"

/* A request for more than the machine has is the kernel's to refuse, as it is with glibc. */
bool sl_could_commit(const struct sl_page_tier *tier, uint64_t pages);
/*
 * Maps run->pages, which are whole kernel pages, and sets run->first. They are zero, and get no
 * huge pages. `user` and `alignment` are as for sl_sections_take_any(). A failure maps only
 * metadata.
 */
bool sl_map(struct sl_page_local *local, const struct sl_page_shard *shard, const void *user,
            uint64_t alignment, struct sl_run *run);
/*
 * Gives a mapping that the caller holds another length, and keeps its contents with no copy. With
 * `moves` it gets a new place, and otherwise only if it cannot grow where it is.
 */
bool sl_remap(struct sl_page_local *local, const void *user, struct sl_run *run, uint64_t pages,
              bool moves);
/* The run ends where a mapping or a section does. */
void sl_unmap(struct sl_page_tier *tier, const struct sl_page_shard *shard, struct sl_run run);
/* Maps anew over whole kernel pages that the caller holds, as sl_map() leaves them. */
bool sl_renew(const struct sl_page_tier *tier, const struct sl_page_shard *shard,
              struct sl_run run);

#endif
