#include "core/gc/sweep.h"

#include "core/base/os.h"
#include "core/gc/records.h"

#include <spanlab/bits.h>

/* Returns the word's marks, and clears them for the next cycle. */
static uint64_t take_marks(const struct sl_gc *gc, struct sl_gc_span *part, uint32_t word)
{
    uint64_t marks = sl_load(&part->marks[word], relaxed);
    sl_store(&part->marks[word], 0, relaxed);
    if (gc->heap->config.check)
        sl_store(&part->verified[word], 0, relaxed);
    return marks;
}

static void count_sweep(struct sl_gc_thread *thread, struct sl_span *span, uint32_t freed)
{
    thread->swept_pages += span->pages;
    thread->unpaced_swept_pages += span->pages;
    sl_count(&thread->freed_objects, freed);
    sl_count(&thread->freed_bytes, (int64_t)(freed * sl_gc_span_of(span)->object_bytes));
}

uint32_t sl_sweep_span(struct sl_gc_thread *thread, struct sl_span *span)
{
    struct sl_gc_span *part = sl_gc_span_of(span);
    uint32_t objects = thread->gc->heap->spans.classes.of[span->size_class].objects;
    uint32_t free = 0;
    uint32_t freed = 0;
    for (uint32_t word = 0; word * 64 < objects; word++) {
        uint64_t unmarked = ~take_marks(thread->gc, part, word) &
                            sl_bit_range(0, (uint32_t)sl_min(objects - word * 64, 64));
        uint64_t dead = unmarked & ~sl_load(&span->free[word], relaxed);
        sl_store(&span->free[word], unmarked, relaxed);
        free += sl_bit_count(unmarked);
        freed += sl_bit_count(dead);
        for (; SL_ASAN && dead; dead &= dead - 1)
            SL_POISON(part->start + (word * 64 + sl_lowest_bit(dead)) * part->object_bytes,
                      part->object_bytes);
    }
    part->dirty |= freed > 0;
    sl_count(&thread->cache->spans.counts[span->size_class].objects, -(int64_t)freed);
    count_sweep(thread, span, freed);
    return free;
}

static struct sl_span *pop_unswept(struct sl_gc_thread *thread, struct sl_span_shard *shard,
                                   uint32_t span_class)
{
    struct sl_span *span = sl_gc_span_pop(thread, shard, span_class, SL_FULL + SL_UNSWEPT);
    return span ? span : sl_gc_span_pop(thread, shard, span_class, SL_PARTIAL + SL_UNSWEPT);
}

/* Nothing is pushed on an unswept list, so one that is found empty stays so for the cycle. */
static struct sl_span *next_unswept(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    uint32_t span_class = sl_load(&gc->sweep_cursor, relaxed);
    while (span_class < gc->heap->spans.central_count) {
        struct sl_span *span = pop_unswept(thread, thread->cache->spans.shard, span_class);
        SL_EACH_SPAN_SHARD (shard, &gc->heap->spans) {
            if (!span && shard != thread->cache->spans.shard)
                span = pop_unswept(thread, shard, span_class);
        }
        if (span)
            return span;
        if (sl_cas(&gc->sweep_cursor, &span_class, span_class + 1, relaxed, relaxed) &&
            ++span_class == gc->heap->spans.central_count)
            sl_trace_add(gc, "sweep", 0, gc->last_end_ns, sl_os_now_ns());
    }
    return NULL;
}

bool sl_sweep_next(struct sl_gc_thread *thread, uint64_t *freed_pages)
{
    struct sl_span *span = next_unswept(thread);
    if (!span)
        return false;
    uint32_t objects = 1;
    uint32_t free = 0;
    if (span->size_class == 0) {
        free = take_marks(thread->gc, sl_gc_span_of(span), 0) == 0;
        count_sweep(thread, span, free);
    } else {
        objects = thread->gc->heap->spans.classes.of[span->size_class].objects;
        free = sl_sweep_span(thread, span);
    }
    if (free < objects) {
        sl_gc_span_push(thread, span, free > 0);
    } else {
        *freed_pages += span->pages;
        sl_gc_span_destroy(thread, span);
    }
    return true;
}
