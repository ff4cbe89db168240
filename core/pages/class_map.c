/*
 * The class maps, one for each node. A free looks any block of the heap up in its own node's map,
 * so each map is usable for all arenas in use. The rest has no access, or mlockall() would pay.
 *
 * A new arena is counted as used and is then covered in all maps, and a new map is listed and then
 * made to cover all arenas. All that is sequentially consistent, so one of the two sees the other.
 */
#include "core/base/os.h"
#include "core/pages/tier.h"

/* A map is indexed modulo its size, so a run's entries may wrap around its end. */
static bool cover(const struct sl_page_tier *tier, uint8_t *class_map, struct sl_run run)
{
    uint64_t size = tier->arenas.class_map_pages;
    uint64_t first = run.first & (size - 1);
    uint64_t before_end = sl_min(run.pages, size - first);
    return (before_end == 0 || sl_os_commit_around(class_map + first, before_end)) &&
           (before_end == run.pages || sl_os_commit_around(class_map, run.pages - before_end));
}

static struct sl_run arena_at(const struct sl_page_tier *tier, uint64_t base)
{
    return (struct sl_run){base, sl_min(SL_ARENA_PAGES, sl_run_end(tier->arenas.range) - base)};
}

static struct sl_class_map *find(struct sl_class_map *map, uint32_t node)
{
    while (map && map->node != node)
        map = map->next;
    return map;
}

/* Of threads that make a node's map at once, all but the first give theirs back. */
static struct sl_class_map *find_or_make(struct sl_page_tier *tier, struct sl_thread *thread,
                                         uint32_t node)
{
    /* Sequentially consistent, all: see the top of this file. */
    struct sl_class_map *first = sl_load(&tier->class_maps, seq_cst);
    if (find(first, node))
        return find(first, node);
    struct sl_class_map *made = sl_meta_alloc(&tier->page_meta, thread, sizeof *made);
    if (!made)
        return NULL;
    made->node = node;
    made->classes = sl_os_map_metadata(tier->arenas.class_map_pages, SL_MAP_ADDRESSES);
    while (made->classes && !find(first, node)) {
        made->next = first;
        if (sl_cas(&tier->class_maps, &first, made, seq_cst, seq_cst))
            return made;
    }
    if (made->classes)
        sl_os_unmap(made->classes, tier->arenas.class_map_pages);
    sl_meta_free(&tier->page_meta, thread, made, sizeof *made);
    return find(first, node);
}

uint8_t *sl_class_map_of_node(struct sl_page_tier *tier, struct sl_thread *thread, uint32_t node)
{
    struct sl_class_map *map = find_or_make(tier, thread, node);
    /* Acquire and release, here and below: whoever uses a map comes after the system calls. */
    if (!map || sl_load(&map->is_ready, acquire))
        return map ? map->classes : NULL;
    /* NULL and foreign blocks are looked up too. */
    if (!cover(tier, map->classes, (struct sl_run){0, 1}) ||
        !cover(tier, map->classes, tier->config->foreign) ||
        !cover(tier, map->classes, sl_arenas_used(&tier->arenas)))
        return NULL;
    sl_store(&map->is_ready, true, release);
    return map->classes;
}

bool sl_class_maps_cover(const struct sl_page_tier *tier, uint64_t base)
{
    _Atomic bool *is_covered = &sl_arena_of(&tier->arenas, base)->is_covered;
    if (sl_load(is_covered, acquire))
        return true;
    /* Sequentially consistent: see the top of this file. */
    for (const struct sl_class_map *map = sl_load(&tier->class_maps, seq_cst); map;
         map = map->next) {
        if (!cover(tier, map->classes, arena_at(tier, base)))
            return false;
    }
    sl_store(is_covered, true, release);
    return true;
}

void sl_class_map_clear(const struct sl_page_tier *tier, uint8_t *class_map, struct sl_run run,
                        bool drops)
{
    uint64_t size = tier->arenas.class_map_pages;
    for (uint64_t page = run.first, count = 0; page < sl_run_end(run); page += count) {
        uint8_t *entries = class_map + (page & (size - 1));
        count = sl_min(sl_run_end(run) - page, size - (page & (size - 1)));
        if (drops) {
            sl_drop_between(entries, entries + count);
            continue;
        }
        /* The entries of NULL and of foreign pages are 0, and any thread may be reading them. */
        for (uint8_t *entry = entries; entry < entries + count; entry++) {
            if (*entry)
                *entry = 0;
        }
    }
}

void sl_class_maps_destroy(struct sl_page_tier *tier)
{
    for (const struct sl_class_map *map = sl_load(&tier->class_maps, relaxed); map; map = map->next)
        sl_os_unmap(map->classes, tier->arenas.class_map_pages);
}
