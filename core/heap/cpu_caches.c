#include "core/heap/cpu_caches.h"

static size_t front_bytes(const struct sl_heap *heap)
{
    return sizeof(struct sl_cache) +
           (SL_RSEQ_NO_CPUS + heap->cpu_slots) * sizeof(struct sl_cpu_slot);
}

bool sl_front_make(struct sl_heap *heap)
{
    heap->cpu_slots = sl_rseq_cpu_limit();
    struct sl_cache *front = heap->front = sl_os_map_metadata(front_bytes(heap), SL_MAP_MEMORY);
    if (!front)
        return false;
    front->heap = heap;
    front->borrows = front->is_front = true;
    front->bins.paths = &front->bins.plain;
    front->bins.classes = &heap->spans.classes;
    front->bins.class_map = heap->first_shard->class_map;
    front->bins.size_mask = sl_cache_size_mask(&heap->pages, &heap->config);
    sl_rseq_prepare();
    return true;
}

void sl_front_destroy(struct sl_heap *heap)
{
    if (heap->front)
        sl_os_unmap(heap->front, front_bytes(heap));
}

static bool is_filled(struct sl_cache *front, int32_t cpu)
{
    /* Relaxed: only a hint, which saves writing to the slots of CPUs that are not in use. */
    return sl_load(&sl_cpu_slot(front, cpu)->cache, relaxed) != NULL;
}

struct sl_cache *sl_cpu_cache_hint(struct sl_cache *front)
{
    /* Acquire: pairs with fill(), since the caller goes on to read `home`. */
    struct sl_cache *cache = sl_load(&sl_cpu_slot(front, sl_rseq_cpu_hint())->cache, acquire);
    return cache ? cache : front;
}

/* False if a sandbox has forbidden the fence. A section may then still change the cache. */
static bool close_to_sections(struct sl_cache *cache, int32_t cpu)
{
    /* If the CPU is the caller's, program order is enough; otherwise the fence orders it. */
    sl_store(&cache->bins.home, 0, relaxed);
    return sl_rseq_cpu() == cpu || sl_rseq_fence(cpu);
}

/* False if the cache is still the caller's. One that neither can have is lost. */
static bool fill(struct sl_cache *front, int32_t cpu, struct sl_cache *cache)
{
    if (cpu < 0 || is_filled(front, cpu))
        return false;
    /* Release: pairs with the check in a section. It comes first, or it could undo a taker's. */
    sl_store(&cache->bins.home, cpu + SL_HOME_BIAS, release);
    /* Release: pairs with claim(). */
    return sl_cas(&sl_cpu_slot(front, cpu)->cache, &(struct sl_cache *){NULL}, cache, release,
                  relaxed) ||
           !close_to_sections(cache, cpu);
}

/* The slot's cache, which no section can change any more. Or NULL. */
static struct sl_cache *claim(struct sl_cache *front, int32_t cpu)
{
    /* Acquire: pairs with fill(). */
    struct sl_cache *cache = sl_exchange(&sl_cpu_slot(front, cpu)->cache, NULL, acquire);
    if (!cache || close_to_sections(cache, cpu))
        return cache;
    (void)fill(front, cpu, cache);
    return NULL;
}

struct sl_cache *sl_cpu_cache_take(struct sl_cache *front)
{
    struct sl_cache *cache = claim(front, sl_rseq_cpu());
    /* A process's only thread takes its cache along when it moves. */
    for (int32_t cpu = 0; !cache && sl_is_alone() && cpu < (int32_t)front->heap->cpu_slots; cpu++)
        cache = is_filled(front, cpu) ? claim(front, cpu) : NULL;
    return cache ? cache : sl_cache_make(front->heap);
}

void sl_cpu_cache_return(struct sl_cache *front, struct sl_cache *cache)
{
    if (!cache)
        return;
    int32_t cpu = sl_rseq_cpu();
    sl_store(&sl_cpu_slot(front, cpu)->period, cache->scavenger.period, relaxed);
    if (!fill(front, cpu, cache))
        sl_cache_destroy(cache);
}

static bool flush_some(struct sl_cache *front, int32_t cpu, struct sl_budget *budget)
{
    sl_budget_spend(budget, SL_OBJECT_NS);
    struct sl_cache *cache = is_filled(front, cpu) ? claim(front, cpu) : NULL;
    if (!cache)
        return true;
    sl_budget_spend(budget, 4 * (uint64_t)SL_SYSTEM_CALL_NS);
    if (!sl_cache_local_flush_some(&cache->bins, budget) && fill(front, cpu, cache))
        return false;
    sl_cache_put_away(cache);
    return true;
}

void sl_cpu_caches_flush(struct sl_heap *heap)
{
    for (int32_t cpu = 0; cpu < (int32_t)heap->cpu_slots; cpu++)
        flush_some(heap->front, cpu, SL_UNLIMITED);
}

bool sl_cpu_cache_flush_idle(struct sl_heap *heap, int32_t cpu, struct sl_budget *budget)
{
    uint32_t periods = sl_load(&heap->scavenger.period, relaxed) -
                       sl_load(&sl_cpu_slot(heap->front, cpu)->period, relaxed);
    return periods <= 1 || flush_some(heap->front, cpu, budget);
}

uint32_t sl_cpu_caches_count(struct sl_heap *heap)
{
    uint32_t count = 0;
    for (int32_t cpu = 0; cpu < (int32_t)heap->cpu_slots; cpu++)
        count += is_filled(heap->front, cpu);
    return count;
}
