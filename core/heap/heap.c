/* Building a heap and its shards, and taking them down. */
#include "core/heap/heap.h"

static struct sl_shard *add_shard(struct sl_heap *heap, struct sl_thread *thread, uint32_t node,
                                  uint32_t cpu, struct sl_shard *neighbour)
{
    size_t bytes = sizeof(struct sl_shard) + sl_span_shard_central_bytes(&heap->spans);
    struct sl_shard *shard = sl_meta_alloc(&heap->pages.page_meta, thread, bytes);
    if (!shard)
        return NULL;
    if (!sl_page_shard_init(&heap->pages, &shard->pages, thread, node, cpu,
                            neighbour ? neighbour->pages.primary : NULL)) {
        sl_meta_free(&heap->pages.page_meta, thread, shard, bytes);
        return NULL;
    }
    sl_page_shard_publish(&heap->pages, &shard->pages);
    sl_span_shard_publish(&heap->spans, &shard->spans, &shard->pages, (char *)(shard + 1));
    shard->next = sl_load(&heap->shards, relaxed);
    /* Release: pairs with SL_EACH_SHARD. */
    sl_store(&heap->shards, shard, release);
    return shard;
}

/* The shard of this CPU; failing that, another of its node; failing that, NULL. */
static struct sl_shard *find_shard(struct sl_heap *heap, uint32_t node, uint32_t cpu)
{
    struct sl_shard *neighbour = NULL;
    SL_EACH_SHARD (shard, heap) {
        if (shard->pages.node == node && shard->pages.cpu == cpu)
            return shard;
        if (shard->pages.node == node)
            neighbour = shard;
    }
    return neighbour;
}

struct sl_shard *sl_heap_home_shard(struct sl_heap *heap, struct sl_thread *thread, uint32_t cpu)
{
    uint32_t node = heap->config.numa == SL_NUMA_LOCAL ? sl_os_current_node() : 0;
    cpu = heap->config.cpu_shards ? cpu : 0;
    struct sl_shard *shard = find_shard(heap, node, cpu);
    if (shard && shard->pages.cpu == cpu)
        return shard;
    struct sl_hold hold;
    sl_lock_acquire(&heap->shard_lock, thread, &hold);
    shard = find_shard(heap, node, cpu);
    if (!shard || shard->pages.cpu != cpu)
        shard = add_shard(heap, thread, node, cpu, shard);
    /* Without memory for a new shard, any other will do. */
    if (!shard)
        shard = sl_load(&heap->shards, relaxed);
    sl_lock_release(&heap->shard_lock, &hold);
    return shard;
}

void sl_config_settle(struct sl_config *config)
{
    /* Free pages of different shards never merge, which a heap near its limit cannot afford. */
    config->cpu_shards &= !sl_is_limited(config);
    config->huge_pages &= sl_arena_step_pages() >= SL_HUGE_PAGE_BYTES >> SL_PAGE_SHIFT;
    config->solo &= SL_KNOWS_IF_ALONE;
}

struct sl_heap *sl_heap_build(const struct sl_config *config)
{
    struct sl_heap *heap = sl_os_map_metadata(sizeof *heap, SL_MAP_MEMORY);
    if (!heap)
        return NULL;
    heap->config = *config;
    sl_config_settle(&heap->config);
    config = &heap->config;
    sl_lock_init(&heap->cache_lock, &config->lock);
    sl_lock_init(&heap->shard_lock, &config->lock);
    struct sl_thread thread = {0};
    bool has_pages = sl_page_tier_init(&heap->pages, config, &thread);
    sl_span_tier_init(&heap->spans, config, &heap->pages);
    sl_scavenge_tier_init(&heap->scavenger, &heap->spans);

    if (has_pages && (heap->first_shard = sl_heap_home_shard(heap, &thread, sl_os_current_cpu())))
        heap->reserve_cache = sl_cache_create(heap);
    sl_store(&heap->pages.threads, 0, relaxed);
    if (heap->reserve_cache)
        return heap;
    sl_heap_demolish(heap);
    return NULL;
}

void sl_heap_demolish(struct sl_heap *heap)
{
    sl_span_tier_destroy(&heap->spans);
    sl_page_tier_destroy(&heap->pages);
    sl_os_unmap(heap, sizeof *heap);
}
