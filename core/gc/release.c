/* Giving the kernel what a collected heap has no use for: pages, shadow stacks and metadata. */
#include "core/pages/release.h"
#include "core/gc/collector.h"
#include "core/gc/mark/mark.h"
#include "core/gc/roots/roots.h"
#include "core/gc/world/world.h"
#include "core/pages/pages.h"

static uint64_t release_pages(struct sl_cache *cache, uint64_t most_pages)
{
    uint64_t pages = 0;
    SL_EACH_PAGE_SHARD (shard, &cache->heap->pages) {
        uint64_t idle_pages = sl_shard_idle_pages(&cache->heap->pages, shard);
        if (pages < most_pages)
            pages += sl_release_idle(&cache->pages, shard, sl_min(most_pages - pages, idle_pages),
                                     SL_UNLIMITED);
    }
    return pages;
}

static uint64_t resident_page_bytes(const struct sl_heap *heap)
{
    uint64_t released_pages = sl_page_tier_usage(&heap->pages).released_pages;
    uint64_t pages = sl_max(sl_load(&heap->pages.mapped_pages, relaxed), released_pages);
    return (pages - released_pages) * SL_PAGE_BYTES;
}

/* Without the shadow stacks. */
static uint64_t resident_bytes(const struct sl_heap *heap)
{
    return resident_page_bytes(heap) + sl_heap_metadata_bytes(heap);
}

static void release_to_limit(struct sl_gc_thread *thread)
{
    uint64_t most_bytes = sl_load(&thread->gc->most_resident_bytes, relaxed);
    if (most_bytes == UINT64_MAX)
        return;
    uint64_t bytes = resident_bytes(thread->gc->heap);
    uint64_t excess_pages = (bytes - sl_min(bytes, most_bytes)) / SL_PAGE_BYTES;
    if (excess_pages > 0 && release_pages(thread->cache, excess_pages) < excess_pages)
        sl_store(&thread->gc->is_over_limit, true, relaxed);
}

/* A thread that marks allocates less meanwhile, so each shard would grow to a peak of its own. */
void sl_gc_note_growth(struct sl_gc_thread *thread)
{
    thread->cache->pages.must_not_grow =
        resident_page_bytes(thread->gc->heap) >= sl_load(&thread->gc->highest_goal_bytes, relaxed);
    release_to_limit(thread);
}

void sl_gc_flush_page_caches(struct sl_gc_thread *thread)
{
    sl_page_cache_flush(&thread->cache->pages);
    sl_mutex_acquire(&thread->gc->threads_mutex);
    SL_EACH_GC_THREAD (other, thread->gc) {
        if (sl_load(&other->cache->pages.cached_pages, relaxed) > 0 &&
            sl_status_hold(other, SL_BUSY)) {
            sl_page_cache_flush(&other->cache->pages);
            sl_status_let_go(other, SL_BUSY);
        }
    }
    sl_mutex_release(&thread->gc->threads_mutex);
}

/* A running thread does it itself, at its next safepoint. */
static void shrink_stacks(struct sl_gc_thread *thread)
{
    sl_mutex_acquire(&thread->gc->threads_mutex);
    SL_EACH_GC_THREAD (other, thread->gc) {
        if (other->is_worker)
            continue;
        if (other == thread) {
            sl_stack_shrink(other);
        } else if (sl_status_hold(other, SL_BUSY)) {
            sl_stack_shrink(other);
            sl_status_let_go(other, SL_BUSY);
        } else {
            sl_store(&other->must_shrink, true, relaxed);
            sl_request_safepoint(other);
        }
    }
    sl_mutex_release(&thread->gc->threads_mutex);
}

/* Two releases at once would each have only some of the neighbours. */
static void continue_release(struct sl_gc_thread *thread, struct sl_metadata_release *job)
{
    sl_mutex_acquire(&thread->gc->metadata_release_mutex);
    sl_metadata_continue(job, &thread->cache->spans, SL_UNLIMITED);
    sl_mutex_release(&thread->gc->metadata_release_mutex);
}

/* A span has at least a page, so `kept_pages` is also how many descriptors stay. */
static void release_metadata(struct sl_gc_thread *thread, uint64_t kept_pages, bool is_trim)
{
    struct sl_span_local *local = &thread->cache->spans;
    struct sl_metadata_release job = {0};
    sl_work_free_spares(thread, is_trim);
    sl_metadata_begin(&job, local->tier, kept_pages, is_trim ? SL_THOROUGH : SL_JOINING);
    continue_release(thread, &job);
    if (job.step != SL_AWAIT_CALLS)
        return;
    sl_world_return(thread);
    sl_world_synchronize(thread);
    sl_world_leave(thread);
    for (struct sl_span *span = job.spares; span; span = span->next)
        sl_gc_drop_bitmap(thread->cache, sl_gc_span_of(span));
    job.step = SL_SORT_DESCRIPTORS;
    continue_release(thread, &job);
}

void sl_gc_release_metadata_for_limit(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    uint64_t limit_bytes = gc->config.memory_limit_bytes;
    bool is_at_limit = gc->is_at_limit;
    if (is_at_limit)
        sl_gc_free_spare_threads(thread, gc->heap->pages.cpus);
    uint64_t goal_pages = gc->goal_bytes / SL_PAGE_BYTES;
    sl_world_leave(thread);
    if (resident_bytes(gc->heap) + sl_stacks_resident_bytes(gc) > limit_bytes)
        shrink_stacks(thread);
    if (is_at_limit)
        release_metadata(thread, goal_pages, false);
    sl_world_return(thread);
}

static void maintain_centrals(struct sl_cache *cache)
{
    struct sl_heap *heap = cache->heap;
    SL_EACH_SPAN_SHARD (shard, &heap->spans) {
        for (uint32_t index = 0; heap->config.central.maintain && index < heap->spans.central_count;
             index++)
            heap->config.central.maintain(sl_shard_central(&heap->spans, shard, index),
                                          &cache->thread);
    }
}

/* The idle pages that the heap will need on its way to the highest goal since the last call. */
static uint64_t needed_pages(struct sl_gc *gc)
{
    uint64_t goal_bytes = sl_exchange(&gc->highest_goal_bytes, gc->goal_bytes, relaxed);
    uint64_t heap_bytes = sl_load(&gc->heap_bytes, relaxed);
    /* With no goal from gogc, it needs at most as much as is in use. */
    if (gc->config.gogc == SL_GOGC_OFF && !gc->config.memory_limit_bytes)
        goal_bytes = sl_min(goal_bytes, 2 * heap_bytes);
    return (goal_bytes - sl_min(goal_bytes, heap_bytes)) >> SL_PAGE_SHIFT;
}

uint64_t sl_gc_scavenge(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    struct sl_scavenge_tier *tier = &gc->heap->scavenger;
    bool releases = tier->config->scavenger != SL_SCAVENGER_OFF;
    uint64_t now_ms = sl_os_coarse_ms();
    bool ends_period = now_ms >= sl_load(&tier->period_end_ms, relaxed);
    if (ends_period)
        sl_gc_free_spare_threads(thread, gc->heap->pages.cpus);
    uint64_t kept_pages = needed_pages(gc);
    sl_world_leave(thread);
    if (ends_period) {
        sl_store(&tier->period_end_ms, now_ms + tier->config->idle_ms, relaxed);
        maintain_centrals(thread->cache);
    }
    if (ends_period && releases) {
        sl_gc_flush_page_caches(thread);
        shrink_stacks(thread);
    }
    if (now_ms >= sl_load(&tier->next_ask_ms, relaxed)) {
        kept_pages += sl_release_ask(tier, now_ms, kept_pages);
        sl_release_due(tier, &thread->cache->pages, SL_UNLIMITED);
    }
    if (ends_period && releases)
        release_metadata(thread, kept_pages, false);
    release_to_limit(thread);
    sl_world_return(thread);
    if (ends_period && !releases && gc->config.memory_limit_bytes)
        sl_gc_release_metadata_for_limit(thread);
    return sl_min(sl_load(&tier->period_end_ms, relaxed), sl_load(&tier->next_ask_ms, relaxed)) -
           now_ms;
}

size_t sl_gc_trim(struct sl_mutator *mutator)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    sl_gc_collect(mutator);
    sl_gc_free_spare_threads(thread, 0);
    sl_world_leave(thread);
    sl_gc_flush_page_caches(thread);
    shrink_stacks(thread);
    uint64_t pages = release_pages(thread->cache, UINT64_MAX);
    release_metadata(thread, 0, true);
    sl_world_return(thread);
    return pages << SL_PAGE_SHIFT;
}
