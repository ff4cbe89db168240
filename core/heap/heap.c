/* Building a heap and its nodes, and taking them down. */
#include "core/heap/heap.h"

#include "core/base/os.h"
#include "core/heap/pages.h"
#include "core/heap/span.h"

#include <spanlab/bits.h>

/* Processors fetch lines in pairs, so centrals stand this far apart. */
enum { CENTRAL_ALIGNMENT = 2 * SL_CACHE_LINE };

static struct sl_node *add_node(struct sl_heap *heap, struct sl_thread *thread, uint32_t id)
{
    const struct sl_config *config = &heap->config;
    uint8_t *class_map = sl_os_map(NULL, heap->arenas.class_map_pages, SL_MAP_TABLE);
    if (!class_map)
        return NULL;
    size_t bytes = sizeof(struct sl_node) + (heap->classes.count + 1) * heap->central_bytes;
    struct sl_node *node = sl_meta_alloc(&heap->page_meta, thread, bytes);
    struct sl_variant_env page_env = {&heap->page_meta, config->lock};
    void *page_heap = node ? config->page_heap->create(&page_env, thread) : NULL;
    if (!page_heap) {
        if (node)
            sl_meta_free(&heap->page_meta, thread, node, bytes);
        sl_os_unmap(class_map, heap->arenas.class_map_pages);
        return NULL;
    }

    node->id = id;
    node->page_heap = page_heap;
    node->class_map = class_map;
    node->centrals = (char *)(node + 1) + -(uintptr_t)(node + 1) % CENTRAL_ALIGNMENT;
    struct sl_variant_env central_env = {&heap->meta, config->lock};
    for (uint32_t size_class = 1; size_class < heap->classes.count; size_class++)
        config->central->init(sl_node_central(heap, node, size_class), &central_env);
    node->next = sl_load(&heap->nodes, relaxed);
    /* Release: pairs with SL_EACH_NODE. */
    sl_store(&heap->nodes, node, release);
    return node;
}

static struct sl_node *find_node(struct sl_heap *heap, uint32_t id)
{
    SL_EACH_NODE (node, heap) {
        if (node->id == id)
            return node;
    }
    return NULL;
}

struct sl_node *sl_heap_home_node(struct sl_heap *heap, struct sl_thread *thread)
{
    uint32_t id = heap->config.numa == SL_NUMA_LOCAL ? sl_os_current_node() : 0;
    struct sl_node *node = find_node(heap, id);
    if (node)
        return node;
    struct sl_hold hold;
    sl_lock_acquire(&heap->node_lock, thread, &hold);
    node = find_node(heap, id);
    if (!node)
        node = add_node(heap, thread, id);
    /* Without memory for a new node, any other will do. */
    if (!node)
        node = sl_load(&heap->nodes, relaxed);
    sl_lock_release(&heap->node_lock, &hold);
    return node;
}

struct sl_heap *sl_heap_build(const struct sl_config *config)
{
    struct sl_heap *heap = sl_os_map(NULL, sizeof *heap, SL_MAP_TABLE);
    if (!heap)
        return NULL;
    heap->config = *config;
    sl_classes_init(&heap->classes, (enum sl_class_table)config->classes);
    heap->central_bytes = sl_round_up(sl_max(config->central->bytes, 1), CENTRAL_ALIGNMENT);
    heap->span_descriptor_bytes = sl_span_descriptor_bytes(config->check);
    sl_lock_init(&heap->cache_lock, config->lock);
    sl_lock_init(&heap->descriptor_lock, config->lock);
    sl_lock_init(&heap->node_lock, config->lock);
    sl_lock_init(&heap->grow_lock, config->lock);
    sl_meta_init(&heap->page_meta, config->lock);
    sl_meta_init(&heap->meta, config->lock);
    heap->meta.borrow = sl_pages_lend;
    heap->meta.borrow_context = heap;
    sl_store(&heap->period_end_ms, sl_os_coarse_ms() + config->idle_ms, relaxed);

    struct sl_thread thread = {0};
    if (sl_arenas_init(&heap->arenas, config, &heap->page_meta, &thread) &&
        sl_heap_home_node(heap, &thread))
        heap->reserve_cache = sl_cache_create(heap);
    if (heap->reserve_cache)
        return heap;
    sl_heap_demolish(heap);
    return NULL;
}

void sl_heap_demolish(struct sl_heap *heap)
{
    const struct sl_config *config = &heap->config;
    SL_EACH_NODE (node, heap) {
        for (uint32_t size_class = 1; config->central->destroy && size_class < heap->classes.count;
             size_class++)
            config->central->destroy(sl_node_central(heap, node, size_class));
        if (config->page_heap->destroy)
            config->page_heap->destroy(node->page_heap);
        sl_os_unmap(node->class_map, heap->arenas.class_map_pages);
    }
    sl_arenas_destroy(&heap->arenas);
    sl_meta_destroy(&heap->meta);
    sl_meta_destroy(&heap->page_meta);
    sl_os_unmap(heap, sizeof *heap);
}
