/* Building a heap and its shards, and taking them down. */
#include "core/heap/heap.h"

#include "core/heap/cpu_caches.h"

static size_t shard_bytes(const struct sl_heap *heap)
{
    return sizeof(struct sl_shard) + sl_span_shard_central_bytes(&heap->spans);
}

/* The shard of this CPU, from `shard` on, or NULL. */
static struct sl_page_shard *find_shard(struct sl_page_shard *shard, uint32_t node, uint32_t cpu)
{
    while (shard && (shard->node != node || shard->cpu != cpu))
        shard = shard->next;
    return shard;
}

static struct sl_page_shard *new_shard(struct sl_heap *heap, struct sl_thread *thread,
                                       uint32_t node, uint32_t cpu)
{
    struct sl_shard *shard = sl_meta_alloc(&heap->pages.page_meta, thread, shard_bytes(heap));
    if (!shard)
        return NULL;
    if (!sl_page_shard_init(&heap->pages, &shard->spans.pages, thread, node, cpu)) {
        sl_meta_free(&heap->pages.page_meta, thread, shard, shard_bytes(heap));
        return NULL;
    }
    sl_span_shard_init(&heap->spans, &shard->spans, (char *)(shard + 1));
    return &shard->spans.pages;
}

/* Of threads that make the same shard at once, all but the first give theirs back. */
struct sl_page_shard *sl_heap_home_shard(struct sl_heap *heap, struct sl_thread *thread,
                                         uint32_t cpu)
{
    uint32_t node = heap->config.numa == SL_NUMA_LOCAL ? sl_os_current_node() : 0;
    cpu = heap->config.cpu_shards ? cpu : 0;
    struct sl_page_shard *first = sl_newest_shard(&heap->pages);
    struct sl_page_shard *made = NULL;
    struct sl_page_shard *found = NULL;
    while (!(found = find_shard(first, node, cpu))) {
        made = made ? made : new_shard(heap, thread, node, cpu);
        /* Without memory for a new shard, any other will do. */
        if (!made)
            return first;
        made->next = first;
        made->number = first ? first->number + 1 : 1;
        /* Acquire and release: pairs with sl_newest_shard(), and with itself. */
        if (sl_cas(&heap->pages.shards, &first, made, acq_rel, acquire))
            return made;
    }
    if (made) {
        sl_span_shard_destroy(&heap->spans, (struct sl_span_shard *)made);
        sl_meta_free(&heap->pages.page_meta, thread, made, shard_bytes(heap));
    }
    return found;
}

void sl_config_settle(struct sl_config *config)
{
    /* Each shard has sections that are partly free, which a heap near its limit cannot afford. */
    config->cpu_shards &= !sl_is_limited(config);
    config->solo &= SL_KNOWS_IF_ALONE && !config->signal_safe;
}

struct sl_heap *sl_heap_build(const struct sl_config *config)
{
    struct sl_heap *heap = sl_os_map_metadata(sizeof *heap, SL_MAP_MEMORY);
    if (!heap)
        return NULL;
    heap->config = *config;
    sl_config_settle(&heap->config);
    config = &heap->config;
    struct sl_thread thread = {0};
    bool has_pages = sl_page_tier_init(&heap->pages, config);
    sl_span_tier_init(&heap->spans, config, &heap->pages);
    if (has_pages && sl_scavenge_tier_init(&heap->scavenger, &heap->spans) &&
        (heap->first_shard = sl_heap_home_shard(heap, &thread, sl_os_current_cpu())))
        sl_store(&heap->reserve_cache, sl_cache_make(heap), relaxed);
    sl_store(&heap->pages.threads, 0, relaxed);
    /* A collected heap has bins of its own. */
    bool needs_front = config->cache.per_cpu && !config->span_extra_bytes;
    if (sl_load(&heap->reserve_cache, relaxed) && (!needs_front || sl_front_make(heap)))
        return heap;
    sl_heap_demolish(heap);
    return NULL;
}

void sl_heap_demolish(struct sl_heap *heap)
{
    SL_EACH_SPAN_SHARD (shard, &heap->spans)
        sl_span_shard_destroy(&heap->spans, shard);
    sl_front_destroy(heap);
    sl_page_tier_destroy(&heap->pages);
    sl_os_unmap(heap, sizeof *heap);
}
