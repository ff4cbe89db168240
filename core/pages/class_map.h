/*
 * The class maps, one for each node. A free looks any block of the heap up in its own node's map,
 * so each map is usable for all mappings. The rest has no access, or mlockall() would pay for it.
 */
#ifndef CORE_PAGES_CLASS_MAP_H
#define CORE_PAGES_CLASS_MAP_H

#include "core/pages/tier.h"

/* Gives a new primary shard its map. Like the next, false if the kernel refuses. */
bool sl_class_map_create(struct sl_page_tier *tier, struct sl_page_shard *primary,
                         struct sl_thread *thread);
/* For a new mapping, under grow_lock. */
bool sl_class_maps_cover(const struct sl_page_tier *tier, struct sl_run run);

#endif
