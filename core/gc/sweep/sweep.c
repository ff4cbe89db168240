#include "core/gc/sweep/sweep.h"

#include "core/base/os.h"
#include "core/gc/state/records.h"

#include <spanlab/bits.h>

static void count_sweep(struct sl_gc_thread *thread, struct sl_span *span, uint32_t freed)
{
    thread->swept_pages += span->pages;
    if (thread->gc->config.sweep == SL_SWEEP_EAGER)
        sl_fetch_add(&thread->gc->swept_pages, span->pages, relaxed);
    else
        thread->unpaced_swept_pages += span->pages;
    sl_count(&thread->freed_objects, freed);
    sl_count(&thread->freed_bytes, (int64_t)(freed * sl_marked_span_of(span)->object_bytes));
    sl_count(&thread->cache->spans.counts[span->size_class].objects, -(int64_t)freed);
}

struct sl_swept sl_sweep_span(struct sl_gc_thread *thread, struct sl_span *span)
{
    struct sl_marked_span *part = sl_marked_span_of(span);
    uint32_t objects = thread->gc->heap->spans.classes.of[span->size_class].objects;
    uint32_t free = 0;
    uint32_t freed = 0;
    if (sl_load(&thread->gc->anchors.are_used, relaxed))
        sl_anchors_settle(thread, sl_gc_span_of(span));
    for (uint32_t word = 0; word * 64 < objects; word++) {
        uint64_t dead = ~sl_load(&part->words[word].marked, relaxed) &
                        sl_bit_range(0, (uint32_t)sl_min(objects - word * 64, 64));
        uint64_t bits = dead | sl_load(&span->free[word], relaxed);
        sl_store(&span->free[word], bits, relaxed);
        /* Only the free places stay marked, for the next cycle. */
        sl_store(&part->words[word].marked, bits, relaxed);
        if (thread->gc->heap->config.check)
            sl_store(&sl_gc_span_of(span)->verified[word], 0, relaxed);
        free += sl_bit_count(bits);
        freed += sl_bit_count(dead);
        for (; SL_ASAN && dead; dead &= dead - 1)
            SL_POISON(part->start + (word * 64 + sl_lowest_bit(dead)) * part->object_bytes,
                      part->object_bytes);
    }
    part->is_dirty |= freed > 0;
    count_sweep(thread, span, freed);
    return (struct sl_swept){freed, free, free == objects};
}

void sl_sweep_begin_pass(struct sl_gc *gc)
{
    gc->sweep_pass++;
    sl_store(&gc->has_unswept, true, relaxed);
}

void sl_sweep_end_pass(struct sl_gc *gc)
{
    if (!sl_sweep_is_over(gc) && sl_exchange(&gc->has_unswept, false, relaxed))
        sl_trace_add(gc, "sweep", 0, gc->last_end_ns, sl_os_now_ns());
}
