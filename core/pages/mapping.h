/*
 * Getting addresses from the kernel.
 *
 * Any number of threads map at once, and none waits for another. Each first charges its pages to
 * the limit, then reserves a place by moving one end of the heap, and only then calls the kernel.
 */
#ifndef CORE_PAGES_MAPPING_H
#define CORE_PAGES_MAPPING_H

#include "core/pages/arena.h"

/* Where a mapping goes. The first and the last go elsewhere if that place is taken. */
enum sl_map_place {
    SL_MAP_ABOVE,  /* from top_page up */
    SL_MAP_AT_TOP, /* the same if top_page is still `top_page`, or not at all */
    SL_MAP_BELOW,  /* from bottom_page down */
};

struct sl_map_request {
    enum sl_map_place place;
    uint64_t top_page;
    uint64_t pages;
    uint64_t step_pages;
};

/* Maps `pages`, without access. It rounds them up to a multiple of `step_pages` if it can. */
struct sl_arena_mapping *sl_arenas_map(struct sl_arenas *arenas, struct sl_meta *meta,
                                       struct sl_thread *thread, struct sl_map_request request);
/* Maps up to a step of a gap that a failure has left between mappings. NULL if there is none. */
struct sl_arena_mapping *sl_arenas_fill_gap(struct sl_arenas *arenas, struct sl_meta *meta,
                                            struct sl_thread *thread);
/* Takes back a mapping of the caller's, of which no page was ever handed on. */
void sl_arenas_unmap(struct sl_arenas *arenas, struct sl_arena_mapping *mapping);
/* Whether max-heap and the kernel would allow so many more pages. */
bool sl_arenas_have_room(const struct sl_arenas *arenas, uint64_t pages);

#endif
