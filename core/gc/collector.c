/* A collected heap as a whole: building it, taking it down, and its statistics. */
#include "core/gc/collector.h"

#include "core/base/os.h"
#include "core/base/text.h"
#include "core/gc/mark/mark.h"
#include "core/gc/roots/roots.h"
#include "core/gc/state/records.h"
#include "core/gc/sweep/sweep.h"
#include "core/gc/world/world.h"

#include <spanlab/bits.h>

/* Unlike malloc it may use the 24-byte class: a type that needs 16-alignment has no such size. */
static void index_classes(struct sl_gc *gc)
{
    uint32_t size_class = 1;
    for (uint32_t words = 0; 8 * words <= gc->heap->spans.classes.most_bytes; words++) {
        while (gc->heap->spans.classes.of[size_class].object_bytes < 8 * words)
            size_class++;
        gc->class_by_words[words] = (uint8_t)size_class;
    }
}

struct sl_gc *sl_gc_build(struct sl_config config, const struct sl_gc_config *gc_config,
                          struct sl_error *error)
{
    config.span_extra_bytes = sl_round_up(
        sizeof(struct sl_gc_span) + config.check * SL_SPAN_WORDS * sizeof(uint64_t), SL_CACHE_LINE);
    /*
     * Spare records and blocked threads would make the heap count as oversubscribed. Only under
     * a limit is it worth that such a heap gets no page caches.
     */
    config.slow_start = gc_config->memory_limit_bytes || config.max_heap_bytes;
    config.keep_caches = false;
    struct sl_heap *heap = sl_heap_build(&config);
    struct sl_gc *gc = heap ? sl_meta_alloc_fresh(&heap->pages.meta, sizeof *gc) : NULL;
    if (!gc) {
        if (heap)
            sl_heap_demolish(heap);
        sl_fail(error, "no memory or addresses for a collected heap");
        return NULL;
    }
    gc->heap = heap;
    gc->config = *gc_config;
    gc->store = config.central.search ? &sl_span_lists : &sl_span_sets;
    sl_lock_init(&gc->sweep_buffer.grow_lock, &heap->config.lock);
    gc->birth_ns = gc->last_end_ns = sl_os_now_ns();
    const struct sl_arenas *arenas = &heap->pages.arenas;
    gc->map = (struct sl_span_map){arenas->range.first, arenas->range.pages, arenas->entries,
                                   sl_span_descriptor_bytes(false)};
    index_classes(gc);
    sl_work_init(gc);
    sl_globals_init(gc);
    sl_anchors_init(gc);
    sl_goal_init(gc);
    gc->stats.goal_bytes = gc->goal_bytes;
    if (!sl_helpers_use() || !sl_thread_key_create(&gc->key, sl_gc_thread_exits)) {
        sl_heap_demolish(heap);
        sl_fail(error, "no thread-specific key is left for another heap");
        return NULL;
    }
    if (sl_workers_start(gc, error))
        return gc;
    sl_gc_destroy(gc);
    return NULL;
}

void sl_gc_destroy(struct sl_gc *gc)
{
    if (!gc)
        return;
    if (sl_thread_key_get(gc->key))
        sl_gc_detach_wholly(sl_thread_key_get(gc->key));
    sl_workers_stop(gc);
    sl_thread_key_delete(gc->key);
    SL_EACH_GC_THREAD (thread, gc)
        sl_stack_unmap(thread->stack);
    sl_trace_destroy(gc);
    sl_heap_demolish(gc->heap);
}

void sl_gc_stats(struct sl_gc *gc, struct sl_gc_stats *stats)
{
    sl_mutex_acquire(&gc->stats_mutex);
    *stats = gc->stats;
    sl_mutex_release(&gc->stats_mutex);
    /* The frees first, so that none is counted without its allocation. Sums wrap. */
    uint64_t freed_bytes = 0;
    sl_mutex_acquire(&gc->threads_mutex);
    SL_EACH_GC_THREAD (thread, gc) {
        stats->freed_objects += (uint64_t)sl_load(&thread->freed_objects, relaxed);
        freed_bytes += (uint64_t)sl_load(&thread->freed_bytes, relaxed);
    }
    SL_EACH_GC_THREAD (thread, gc) {
        for (const struct sl_gc_bin *bin = thread->bins; bin < thread->bins + SL_SPAN_CLASSES;
             bin++) {
            uint64_t unused = sl_bit_count(sl_watch(&bin->free));
            stats->allocated_objects -= unused;
            stats->allocated_bytes -= unused * bin->object_bytes;
        }
        stats->allocated_objects += (uint64_t)sl_load(&thread->allocated_objects, relaxed);
        stats->allocated_bytes += (uint64_t)sl_load(&thread->allocated_bytes, relaxed);
        stats->packed_objects += (uint64_t)sl_load(&thread->packed_objects, relaxed);
    }
    sl_mutex_release(&gc->threads_mutex);
    stats->objects =
        stats->allocated_objects - sl_min(stats->freed_objects, stats->allocated_objects);
    stats->object_bytes = stats->allocated_bytes - sl_min(freed_bytes, stats->allocated_bytes);

    struct sl_stats heap;
    sl_heap_stats(gc->heap, &heap);
    stats->span_bytes = heap.live_bytes + heap.spare_bytes;
    stats->idle_bytes = heap.idle_bytes + heap.cached_bytes;
    stats->released_bytes = heap.released_bytes;
    stats->heap_bytes = heap.heap_bytes;
    stats->metadata_bytes = heap.metadata_bytes + sl_stacks_resident_bytes(gc);
}

const struct sl_heap *sl_gc_heap(const struct sl_gc *gc)
{
    return gc->heap;
}
