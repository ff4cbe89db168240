/* Building a collected heap, and taking it down. */
#include "core/base/os.h"
#include "core/base/text.h"
#include "core/gc/globals.h"
#include "core/gc/goal.h"
#include "core/gc/keeper.h"
#include "core/gc/records.h"
#include "core/gc/stacks.h"
#include "core/gc/work.h"
#include "core/gc/workers.h"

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

struct sl_gc *sl_gc_build(struct sl_config config, struct sl_error *error)
{
    config.collector_bytes = sl_round_up(
        sizeof(struct sl_gc_span) + config.check * SL_SPAN_WORDS * sizeof(uint64_t), SL_CACHE_LINE);
    /*
     * Records outlive their threads, so they would count as a crowd for ever. Only under a limit is
     * it worth that a crowd gets no page caches.
     */
    config.slow_start = sl_gc_is_limited(&config);
    config.keep_caches = false;
    struct sl_heap *heap = sl_heap_build(&config);
    struct sl_gc *gc = heap ? sl_meta_alloc_fresh(&heap->pages.meta, sizeof *gc) : NULL;
    if (!gc ||
        !(gc->reserve_work = sl_meta_alloc_fresh(&heap->pages.meta, sizeof(struct sl_work)))) {
        if (heap)
            sl_heap_demolish(heap);
        sl_fail(error, "no memory or addresses for a collected heap");
        return NULL;
    }
    gc->heap = heap;
    gc->keeper = config.central.search ? &sl_span_lists : &sl_span_sets;
    sl_sweep_buffer_init(&gc->sweep_buffer, &heap->config);
    gc->birth_ns = gc->last_end_ns = sl_os_now_ns();
    index_classes(gc);
    sl_work_init(gc);
    sl_globals_init(gc);
    sl_goal_init(gc);
    gc->stats.goal_bytes = gc->goal_bytes;
    gc->has_key = sl_thread_key_create(&gc->key, sl_gc_thread_exits);
    if (!gc->has_key)
        sl_fail(error, "no thread-specific key is left for another heap");
    if (gc->has_key && sl_workers_start(gc, error))
        return gc;
    sl_gc_destroy(gc);
    return NULL;
}

void sl_gc_destroy(struct sl_gc *gc)
{
    if (!gc)
        return;
    if (gc->has_key && sl_thread_key_get(gc->key))
        sl_gc_detach_wholly(sl_thread_key_get(gc->key));
    sl_workers_stop(gc);
    if (gc->has_key)
        sl_thread_key_delete(gc->key);
    SL_EACH_GC_THREAD (thread, gc)
        sl_stack_unmap(thread->stack);
    sl_trace_destroy(gc);
    sl_heap_demolish(gc->heap);
}
