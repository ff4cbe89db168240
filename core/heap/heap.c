/* Building a heap and its shards, and taking them down. */
#include "core/heap/heap.h"

#include "core/base/os.h"
#include "core/pages/huge_pages.h"
#include "core/pages/pages.h"
#include "core/spans/span.h"

#include <spanlab/bits.h>

/* Processors fetch lines in pairs, so centrals stand this far apart. */
enum { CENTRAL_ALIGNMENT = 2 * SL_CACHE_LINE };

static struct sl_shard *add_shard(struct sl_heap *heap, struct sl_thread *thread, uint32_t node,
                                  uint32_t cpu, struct sl_shard *eldest)
{
    const struct sl_config *config = &heap->config;
    size_t map_bytes = heap->arenas.class_map_pages;
    uint8_t *class_map = eldest ? eldest->class_map : sl_os_map(NULL, map_bytes, SL_MAP_MEMORY);
    if (!class_map)
        return NULL;
    size_t bytes = sizeof(struct sl_shard) + (heap->central_count + 1) * heap->central_bytes;
    struct sl_shard *shard = sl_meta_alloc(&heap->page_meta, thread, bytes);
    struct sl_variant_env page_env = {&heap->page_meta, config->lock};
    void *page_heap = shard ? config->page_heap->create(&page_env, thread) : NULL;
    if (!page_heap) {
        if (shard)
            sl_meta_free(&heap->page_meta, thread, shard, bytes);
        if (!eldest)
            sl_os_unmap(class_map, map_bytes);
        return NULL;
    }

    shard->node = node;
    shard->cpu = cpu;
    shard->eldest = eldest ? eldest : shard;
    shard->page_heap = page_heap;
    shard->class_map = class_map;
    shard->centrals = (char *)(shard + 1) + -(uintptr_t)(shard + 1) % CENTRAL_ALIGNMENT;
    sl_lock_init(&shard->descriptor_lock, config->lock);
    struct sl_variant_env central_env = {&heap->meta, config->lock};
    for (uint32_t index = 0; index < heap->central_count; index++)
        config->central->init(sl_shard_central(heap, shard, index), &central_env);
    sl_fetch_add(&heap->shard_count, 1, relaxed);
    shard->next = sl_load(&heap->shards, relaxed);
    /* Release: pairs with SL_EACH_SHARD. */
    sl_store(&heap->shards, shard, release);
    return shard;
}

/* The shard of this CPU; failing that, the eldest of its node; failing that, NULL. */
static struct sl_shard *find_shard(struct sl_heap *heap, uint32_t node, uint32_t cpu)
{
    struct sl_shard *eldest = NULL;
    SL_EACH_SHARD (shard, heap) {
        if (shard->node == node && shard->cpu == cpu)
            return shard;
        if (shard->node == node)
            eldest = shard->eldest;
    }
    return eldest;
}

struct sl_shard *sl_heap_home_shard(struct sl_heap *heap, struct sl_thread *thread, uint32_t cpu)
{
    uint32_t node = heap->config.numa == SL_NUMA_LOCAL ? sl_os_current_node() : 0;
    cpu = heap->shard_by_cpu ? cpu : 0;
    struct sl_shard *shard = find_shard(heap, node, cpu);
    if (shard && shard->cpu == cpu)
        return shard;
    struct sl_hold hold;
    sl_lock_acquire(&heap->shard_lock, thread, &hold);
    shard = find_shard(heap, node, cpu);
    if (!shard || shard->cpu != cpu)
        shard = add_shard(heap, thread, node, cpu, shard);
    /* Without memory for a new shard, any other will do. */
    if (!shard)
        shard = sl_load(&heap->shards, relaxed);
    sl_lock_release(&heap->shard_lock, &hold);
    return shard;
}

struct sl_heap *sl_heap_build(const struct sl_config *config)
{
    struct sl_heap *heap = sl_os_map(NULL, sizeof *heap, SL_MAP_MEMORY);
    if (!heap)
        return NULL;
    heap->config = *config;
    sl_classes_init(&heap->classes, (enum sl_class_table)config->classes);
    heap->central_bytes = sl_round_up(sl_max(config->central->bytes, 1), CENTRAL_ALIGNMENT);
    heap->central_count = heap->classes.count * (config->collector_bytes ? 2 : 1);
    heap->span_descriptor_bytes =
        sl_span_descriptor_bytes(config->check && !config->collector_bytes) +
        config->collector_bytes;
    heap->cpus = sl_os_cpu_count();
    /* Free pages of different shards never merge, which a heap near its limit cannot afford. */
    heap->shard_by_cpu =
        config->cpu_shards && config->max_heap_bytes == 0 && sl_os_address_limit() == SIZE_MAX;
    sl_lock_init(&heap->cache_lock, config->lock);
    sl_lock_init(&heap->shard_lock, config->lock);
    sl_lock_init(&heap->grow_lock, config->lock);
    sl_meta_init(&heap->page_meta, config->lock);
    sl_meta_init(&heap->meta, config->lock);
    heap->meta.borrow = sl_pages_lend;
    heap->meta.borrow_context = heap;
    sl_store(&heap->period_end_ms, sl_os_coarse_ms() + config->idle_ms, relaxed);

    struct sl_thread thread = {0};
    if (sl_arenas_init(&heap->arenas, config, &heap->page_meta, &thread) &&
        sl_huge_pages_init(heap, &thread) && sl_heap_home_shard(heap, &thread, sl_os_current_cpu()))
        heap->reserve_cache = sl_cache_create(heap);
    sl_store(&heap->threads, 0, relaxed);
    if (heap->reserve_cache)
        return heap;
    sl_heap_demolish(heap);
    return NULL;
}

void sl_heap_demolish(struct sl_heap *heap)
{
    const struct sl_config *config = &heap->config;
    SL_EACH_SHARD (shard, heap) {
        for (uint32_t index = 0; config->central->destroy && index < heap->central_count; index++)
            config->central->destroy(sl_shard_central(heap, shard, index));
        if (config->page_heap->destroy)
            config->page_heap->destroy(shard->page_heap);
        if (shard->eldest == shard)
            sl_os_unmap(shard->class_map, heap->arenas.class_map_pages);
    }
    /* In this order: the pool may have borrowed from the arenas. */
    sl_meta_destroy(&heap->meta);
    sl_arenas_destroy(&heap->arenas);
    sl_meta_destroy(&heap->page_meta);
    sl_os_unmap(heap, sizeof *heap);
}
