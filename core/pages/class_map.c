#include "core/pages/class_map.h"

#include "core/base/os.h"

/* A map is indexed modulo its size, so a run's entries may wrap around its end. */
static bool cover(const struct sl_page_tier *tier, uint8_t *class_map, struct sl_run run)
{
    uint64_t size = tier->arenas.class_map_pages;
    uint64_t first = run.first & (size - 1);
    uint64_t before_end = sl_min(run.pages, size - first);
    return (before_end == 0 || sl_os_commit_around(class_map + first, before_end)) &&
           (before_end == run.pages || sl_os_commit_around(class_map, run.pages - before_end));
}

bool sl_class_map_create(struct sl_page_tier *tier, struct sl_page_shard *primary,
                         struct sl_thread *thread)
{
    uint8_t *class_map = sl_os_map_metadata(tier->arenas.class_map_pages, SL_MAP_ADDRESSES);
    if (!class_map)
        return false;
    /* NULL and foreign blocks are looked up too. */
    bool covered = cover(tier, class_map, (struct sl_run){0, 1}) &&
                   cover(tier, class_map, tier->config->foreign);
    struct sl_hold hold;
    sl_lock_acquire(&tier->grow_lock, thread, &hold);
    for (const struct sl_arena_mapping *mapping = tier->arenas.mappings; covered && mapping;
         mapping = mapping->next)
        covered = cover(tier, class_map, mapping->run);
    if (covered) {
        primary->class_map = class_map;
        primary->next_primary = tier->primaries;
        tier->primaries = primary;
    }
    sl_lock_release(&tier->grow_lock, &hold);
    if (!covered)
        sl_os_unmap(class_map, tier->arenas.class_map_pages);
    return covered;
}

bool sl_class_maps_cover(const struct sl_page_tier *tier, struct sl_run run)
{
    const struct sl_page_shard *primary = tier->primaries;
    while (primary && cover(tier, primary->class_map, run))
        primary = primary->next_primary;
    return !primary;
}
