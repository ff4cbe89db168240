/* The life of a cache. One that a thread gives up waits for the next, at first with its memory. */
#include "core/heap/cache.h"

#include "core/heap/cpu_caches.h"
#include "core/heap/gate.h"
#include "core/pages/pages.h"
#include "core/pages/steal.h"

#include <string.h>

/*
 * A load waits for an earlier store whose address has the same low 12 bits. If a bin's top shares
 * them with a word that every call loads, the calls stop overlapping, and take two thirds longer.
 * Offset tables lie around page boundaries, and glibc puts thread-local data below offset 0x700.
 */
enum { ALIAS_BYTES = 0x1000, CACHE_OFFSET = 0x800 };

/*
 * Beyond this many threads, a kept cache goes on counting as one. Threads that come and go on all
 * CPUs would otherwise each write twice to a line that every refill reads.
 */
enum { EXACT_THREADS = 8 };

/* From the start of its first page, which is its own, as is its last. */
static size_t cache_bytes(const struct sl_heap *heap)
{
    return sl_round_up(CACHE_OFFSET + sizeof(struct sl_cache) + heap->config.cache.bytes,
                       ALIAS_BYTES);
}

/* The cache is zeroed. */
static struct sl_cache *set_up(struct sl_heap *heap, struct sl_cache_record *record)
{
    struct sl_cache *cache = record->cache;
    cache->heap = heap;
    cache->record = record;
    cache->borrows = sl_cache_marks_calls(&heap->config);
    if (!cache->borrows && !heap->config.check)
        cache->counted_limit = heap->spans.classes.most_bytes + 1;
    cache->pages.tier = &heap->pages;
    cache->pages.thread = cache->spans.thread = &cache->thread;
    cache->spans.tier = &heap->spans;
    cache->spans.pages = &cache->pages;
    cache->spans.number = record->writer_number;
    sl_cache_local_init(&cache->bins, &cache->spans, cache->policy_state);
    cache->scavenger.tier = &heap->scavenger;
    cache->scavenger.cache = &cache->bins;
    return cache;
}

static struct sl_cache *new_cache(struct sl_heap *heap, struct sl_thread *thread)
{
    struct sl_meta *meta = &heap->pages.meta;
    struct sl_cache_record *record = sl_meta_alloc(&heap->pages.page_meta, thread, sizeof *record);
    char *memory = record ? sl_meta_alloc(meta, thread, cache_bytes(heap) + ALIAS_BYTES) : NULL;
    if (!memory) {
        if (record)
            sl_meta_free(&heap->pages.page_meta, thread, record, sizeof *record);
        return NULL;
    }
    record->cache = (void *)(memory + -(uintptr_t)memory % ALIAS_BYTES + CACHE_OFFSET);
    SL_MAY_BE_DROPPED(&record->cache->bins.home);
    record->writer_number = sl_span_writer_number(&heap->spans);
    sl_scavenger_add_path(&heap->scavenger, &record->path, &set_up(heap, record)->bins);
    record->next = sl_load(&heap->caches, relaxed);
    /* Release: pairs with SL_EACH_CACHE. */
    while (!sl_cas(&heap->caches, &record->next, record, release, relaxed))
        continue;
    return record->cache;
}

bool sl_cache_release_idle(struct sl_cache *own, struct sl_budget *budget)
{
    struct sl_heap *heap = own->heap;
    struct sl_cache_record *record = (void *)sl_lifo_pop(&heap->idle_caches);
    if (!record)
        return false;
    sl_cache_local_destroy(&record->cache->bins);
    sl_span_local_absorb(&own->spans, &record->cache->spans);
    char *start = (char *)record->cache - CACHE_OFFSET;
    record->is_zero =
        sl_drop_within_budget(start, start + cache_bytes(heap), budget) == cache_bytes(heap) &&
        sl_os_dropping_works();
    if (record->is_zero)
        sl_fetch_sub(&heap->pages.meta.used_bytes, (int64_t)cache_bytes(heap), relaxed);
    sl_budget_spend(budget, 2 * (uint64_t)SL_SYSTEM_CALL_NS);
    sl_lifo_push(&heap->released_caches, &record->node);
    return true;
}

static _Atomic(struct sl_cache *) *kept_cache(struct sl_page_shard *shard)
{
    return &((struct sl_shard *)shard)->kept_cache;
}

static void settle_on(struct sl_cache *cache, struct sl_page_shard *shard, uint32_t cpu)
{
    cache->cpu = cpu;
    sl_shard_enter(&cache->pages, shard);
    cache->spans.shard = (struct sl_span_shard *)shard;
    cache->bins.class_map = shard->class_map;
}

static void count_as_thread(struct sl_cache *cache, bool counts)
{
    if (cache->is_counted != counts)
        sl_fetch_add(&cache->heap->pages.threads, counts ? 1 : -1, relaxed);
    cache->is_counted = counts;
}

static struct sl_cache *idle_or_new_cache(struct sl_heap *heap, struct sl_thread *thread)
{
    struct sl_cache_record *record = (void *)sl_lifo_pop(&heap->idle_caches);
    if (record)
        return record->cache;
    if (!(record = (void *)sl_lifo_pop(&heap->released_caches)))
        return new_cache(heap, thread);
    if (record->is_zero)
        sl_fetch_add(&heap->pages.meta.used_bytes, (int64_t)cache_bytes(heap), relaxed);
    else
        memset(record->cache, 0, cache_bytes(heap) - CACHE_OFFSET);
    return set_up(heap, record);
}

struct sl_cache *sl_cache_make(struct sl_heap *heap)
{
    struct sl_thread thread = {0};
    uint32_t cpu = sl_os_current_cpu();
    struct sl_visitors *visitors = sl_gate_begin_visit(heap);
    /* A lone thread stays where the heap began. */
    struct sl_page_shard *shard =
        sl_load(&heap->pages.threads, relaxed) == 0 && heap->config.numa != SL_NUMA_LOCAL
            ? heap->first_shard
            : sl_heap_home_shard(heap, &thread, cpu);
    /* Acquire: pairs with sl_cache_destroy(). */
    struct sl_cache *cache = sl_exchange(kept_cache(shard), NULL, acquire);
    bool inherited = cache != NULL;
    if (!inherited)
        cache = idle_or_new_cache(heap, &thread);
    if (cache) {
        sl_count(&cache->thread.lock_waits, sl_load(&thread.lock_waits, relaxed));
        count_as_thread(cache, true);
        settle_on(cache, shard, heap->config.cpu_shards ? shard->cpu : cpu);
        if (!inherited && !heap->config.span_extra_bytes)
            sl_cache_local_restart(&cache->bins);
        sl_scavenger_start_thread(&cache->scavenger);
    }
    sl_gate_end_visit(visitors);
    return cache;
}

struct sl_cache *sl_cache_create(struct sl_heap *heap)
{
    return heap->front ? heap->front : sl_cache_make(heap);
}

static void make_idle(struct sl_cache *cache)
{
    count_as_thread(cache, false);
    sl_cache_flush(cache);
    sl_span_local_restart(&cache->spans);
    sl_cache_shed(cache);
    sl_lifo_push(&cache->heap->idle_caches, &cache->record->node);
}

void sl_cache_put_away(struct sl_cache *cache)
{
    sl_shard_leave(&cache->pages);
    make_idle(cache);
}

void sl_cache_destroy(struct sl_cache *cache)
{
    if (!cache || cache->is_front)
        return;
    struct sl_heap *heap = cache->heap;
    struct sl_visitors *visitors = sl_gate_begin_visit(heap);
    count_as_thread(cache, heap->config.keep_caches &&
                               sl_load(&heap->pages.threads, relaxed) > EXACT_THREADS);
    sl_cache_scavenge(cache);
    sl_shard_leave(&cache->pages);
    /* Acquire and release: each cache passes whole to whoever takes it out. */
    if (heap->config.keep_caches)
        cache = sl_exchange(kept_cache(cache->pages.shard), cache, acq_rel);
    if (cache)
        make_idle(cache);
    sl_gate_end_visit(visitors);
}

void sl_cache_forget_other_threads(struct sl_heap *heap)
{
    sl_store(&heap->pages.threads, heap->front ? (int32_t)sl_cpu_caches_count(heap) : 1, relaxed);
    SL_EACH_PAGE_SHARD (shard, &heap->pages) {
        struct sl_cache *cache = sl_load(kept_cache(shard), relaxed);
        if (cache)
            cache->is_counted = false;
    }
}

void sl_cache_flush(struct sl_cache *cache)
{
    cache->bins.flushed_classes = 0;
    sl_cache_local_flush_some(&cache->bins, SL_UNLIMITED);
    sl_scavenger_observe(&cache->scavenger);
}

bool sl_cache_flush_some_kept(struct sl_page_shard *shard, struct sl_budget *budget)
{
    /* Acquire and release: as in sl_cache_destroy(). */
    struct sl_cache *cache = sl_exchange(kept_cache(shard), NULL, acquire);
    sl_budget_spend(budget, SL_LOOK_NS);
    if (cache && !sl_cache_local_flush_some(&cache->bins, budget) &&
        sl_cas(kept_cache(shard), &(struct sl_cache *){NULL}, cache, release, relaxed))
        return false;
    if (cache)
        make_idle(cache);
    return true;
}

void sl_cache_flush_kept(struct sl_heap *heap)
{
    SL_EACH_PAGE_SHARD (shard, &heap->pages)
        sl_cache_flush_some_kept(shard, SL_UNLIMITED);
    sl_cpu_caches_flush(heap);
}

bool sl_cache_has_moved(const struct sl_cache *cache)
{
    const struct sl_heap *heap = cache->heap;
    bool by_node = heap->config.numa == SL_NUMA_LOCAL;
    return (by_node || heap->config.cpu_shards) && sl_os_current_cpu() != cache->cpu &&
           (by_node || sl_load(&heap->pages.threads, relaxed) >= 2);
}

void sl_cache_follow_thread(struct sl_cache *cache)
{
    if (!sl_cache_has_moved(cache))
        return;
    struct sl_heap *heap = cache->heap;
    uint32_t cpu = sl_os_current_cpu();
    struct sl_page_shard *shard = sl_heap_home_shard(heap, &cache->thread, cpu);
    /* Objects of any shard of a node may stay, but the page cache is of one page heap. */
    if (shard->node != cache->pages.shard->node)
        sl_cache_flush(cache);
    else if (shard != cache->pages.shard)
        sl_page_cache_flush(&cache->pages);
    sl_shard_leave(&cache->pages);
    settle_on(cache, shard, cpu);
}
