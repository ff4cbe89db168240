/*
 * Addresses are mapped without access, and committed a frame at a time when their pages are first
 * handed out. Long released runs lose their access again. So mlockall(), core files and the
 * kernel's accounts count only the addresses that hold something.
 */
#ifndef CORE_PAGES_COMMIT_H
#define CORE_PAGES_COMMIT_H

#include "core/pages/frames.h"

/* Decommitting splits the kernel's mappings, so it takes aligned runs of 16 MiB. */
#define SL_DECOMMIT_PAGES (8 * SL_FRAME_PAGES)

/* For a new mapping. False if the kernel refuses. */
bool sl_commit_adopt(struct sl_page_tier *tier, struct sl_run run);
/* Tells the kernel of new addresses where their pages go, and that they get no huge pages. */
void sl_commit_advise(const struct sl_page_tier *tier, const struct sl_page_shard *shard,
                      struct sl_run run);

/* The caller holds the run, in the next two. The first makes it usable, unless the kernel refuses.
 */
bool sl_commit(struct sl_page_tier *tier, struct sl_run run);
void sl_decommit(struct sl_page_tier *tier, const struct sl_page_shard *shard, struct sl_run run);
/* Whether any of the run is committed. */
bool sl_is_committed(const struct sl_page_tier *tier, struct sl_run run);

#endif
