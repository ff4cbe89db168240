/*
 * The class maps, one for each node. A free looks any block of the heap up in its own node's map,
 * so each map is usable for all mappings. The rest has no access, or mlockall() would pay for it.
 *
 * A new mapping is recorded and then covered in all maps, and a new map is listed and then made to
 * cover all mappings. Both lists are sequentially consistent, so one of the two sees the other.
 */
#ifndef CORE_PAGES_CLASS_MAP_H
#define CORE_PAGES_CLASS_MAP_H

#include "core/pages/tier.h"

/* Constant once it is listed. */
struct sl_class_map {
    struct sl_class_map *next;
    uint32_t node;
    uint8_t *classes;
};

/* For a new primary shard. NULL if the kernel refuses. */
uint8_t *sl_class_map_of_node(struct sl_page_tier *tier, struct sl_thread *thread, uint32_t node);
/* For a new mapping. False if the kernel refuses. */
bool sl_class_maps_cover(const struct sl_page_tier *tier, struct sl_run run);
void sl_class_maps_destroy(struct sl_page_tier *tier);

#endif
