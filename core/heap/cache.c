/* The life of a cache. Caches are never freed: one that a thread gives up waits for the next. */
#include "core/heap/cache.h"

#include "core/base/os.h"
#include "core/heap/bin.h"
#include "core/heap/gate.h"
#include "core/heap/pages.h"
#include "core/heap/scavenger.h"

#include <string.h>

static struct sl_cache *new_cache(struct sl_heap *heap, struct sl_thread *thread)
{
    struct sl_cache *cache = sl_meta_alloc(&heap->meta, thread, sizeof *cache);
    if (!cache)
        return NULL;
    cache->heap = heap;
    cache->map_mask = heap->config.check ? 0 : heap->arenas.class_map_pages - 1;
    memcpy(cache->class_of_bytes, heap->classes.by_bytes, sizeof cache->class_of_bytes);
    sl_bins_init(cache);

    struct sl_hold hold;
    sl_lock_acquire(&heap->cache_lock, thread, &hold);
    cache->next = sl_load(&heap->caches, relaxed);
    /* Release: pairs with SL_EACH_CACHE. */
    sl_store(&heap->caches, cache, release);
    sl_lock_release(&heap->cache_lock, &hold);
    return cache;
}

static void settle_on(struct sl_cache *cache, struct sl_node *node)
{
    cache->node = node;
    cache->class_map = node->class_map;
}

struct sl_cache *sl_cache_create(struct sl_heap *heap)
{
    struct sl_thread thread = {0};
    struct sl_hold hold;
    sl_gate_begin_visit(heap);
    sl_lock_acquire(&heap->cache_lock, &thread, &hold);
    struct sl_cache *cache = heap->idle_caches;
    if (cache)
        heap->idle_caches = cache->next_idle;
    sl_lock_release(&heap->cache_lock, &hold);
    if (!cache)
        cache = new_cache(heap, &thread);
    if (cache) {
        sl_count(&cache->thread.lock_waits, sl_load(&thread.lock_waits, relaxed));
        settle_on(cache, sl_heap_home_node(heap, &cache->thread));
        sl_scavenger_enrol(cache);
    }
    sl_gate_end_visit(heap);
    return cache;
}

void sl_cache_destroy(struct sl_cache *cache)
{
    if (!cache)
        return;
    struct sl_heap *heap = cache->heap;
    struct sl_thread thread = {0};
    struct sl_hold hold;
    sl_gate_begin_visit(heap);
    sl_cache_flush(cache);
    sl_bins_reset(cache);
    cache->spans_made = 0;
    sl_scavenger_look(cache);
    sl_lock_acquire(&heap->cache_lock, &thread, &hold);
    sl_count(&cache->thread.lock_waits, sl_load(&thread.lock_waits, relaxed));
    cache->next_idle = heap->idle_caches;
    heap->idle_caches = cache;
    sl_lock_release(&heap->cache_lock, &hold);
    sl_gate_end_visit(heap);
}

void sl_cache_flush(struct sl_cache *cache)
{
    sl_bins_flush(cache);
    sl_pages_flush(cache);
}

void sl_cache_follow_thread(struct sl_cache *cache)
{
    if (cache->heap->config.numa != SL_NUMA_LOCAL || cache->node->id == sl_os_current_node())
        return;
    struct sl_node *node = sl_heap_home_node(cache->heap, &cache->thread);
    if (node != cache->node) {
        sl_cache_flush(cache);
        settle_on(cache, node);
    }
}
