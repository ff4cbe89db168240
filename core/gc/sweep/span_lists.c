/*
 * Keeping spans as Go does up to 1.14. A small span is in one of its central's two lists for all
 * its life, also while a thread holds it. Every span is in the sweep buffer too, where sweepers
 * find it. So two threads may reach one unswept span, and they settle it by a CAS on its status:
 *
 *   generation - 2   unswept
 *   generation - 1   being swept
 *   generation       swept, or ended since
 *
 * The stops order everything from earlier generations, so only the end of a sweep needs a release.
 */
#include "core/gc/sweep/sweep.h"

enum { HAS_FREE, FULL_OR_HELD };

static bool claim(struct sl_span *span, uint32_t generation)
{
    uint32_t status = sl_load(&span->status, relaxed);
    return status == generation - 2 &&
           sl_cas(&span->status, &status, generation - 1, relaxed, relaxed);
}

static void keep_as_swept(struct sl_gc *gc, struct sl_span *span)
{
    /* Release: pairs with judge(). */
    sl_store(&span->status, gc->generation, release);
    sl_sweep_buffer_push(&gc->sweep_buffer, span);
}

static void add(struct sl_gc_thread *thread, struct sl_span *span)
{
    struct sl_cache *cache = thread->cache;
    keep_as_swept(thread->gc, span);
    if (span->size_class != 0)
        cache->heap->config.central.push(sl_central_for_push(&cache->spans, span), &cache->thread,
                                         FULL_OR_HELD, &span->link);
}

static void give_back(struct sl_gc_thread *thread, struct sl_span *span, bool has_free)
{
    struct sl_cache *cache = thread->cache;
    if (has_free)
        cache->heap->config.central.move(sl_central_for_push(&cache->spans, span), &cache->thread,
                                         HAS_FREE, &span->link);
}

struct search {
    uint32_t generation;
    bool must_sweep;
};

/* Swept spans join the second list at its end, so the first of them ends the search there. */
static enum sl_verdict judge(void *context, struct sl_span_link *link, uint32_t list)
{
    struct search *search = context;
    struct sl_span *span = (struct sl_span *)link;
    search->must_sweep = claim(span, search->generation);
    if (search->must_sweep)
        return SL_TAKE_SPAN;
    /* Acquire: pairs with keep_as_swept(). */
    if (sl_load(&span->status, acquire) != search->generation)
        return SL_PASS_SPAN;
    return list == HAS_FREE ? SL_TAKE_SPAN : SL_LEAVE_LIST;
}

/* As in Go, nothing bounds the full spans that one call may sweep, unless a stop is waiting. */
static struct sl_span *take(void *taker, struct sl_span_shard *shard, uint32_t span_class)
{
    struct sl_gc_thread *thread = taker;
    struct sl_cache *cache = thread->cache;
    struct search search = {.generation = thread->gc->generation};
    do {
        sl_count(&cache->spans.counts[span_class / 2].pops, 1);
        struct sl_span *span = (struct sl_span *)cache->heap->config.central.search(
            sl_shard_central(&cache->heap->spans, shard, span_class), &cache->thread, judge,
            &search);
        if (!span || !search.must_sweep)
            return span;
        bool has_free = sl_sweep_span(thread, span).free > 0;
        keep_as_swept(thread->gc, span);
        if (has_free)
            return span;
    } while (!sl_load(&thread->gc->stopping, relaxed));
    return NULL;
}

static bool sweep_next(struct sl_gc_thread *thread, struct sl_span **empty)
{
    struct sl_gc *gc = thread->gc;
    struct sl_span *span = NULL;
    for (uint32_t pops = 0; !span || !claim(span, gc->generation); pops++) {
        /* Refills may have swept any number of them already. */
        if (pops == SL_MOST_SWEPT_SPANS)
            return true;
        if (sl_sweep_is_over(gc) || !(span = sl_sweep_buffer_pop(&gc->sweep_buffer))) {
            sl_sweep_end_pass(gc);
            return false;
        }
    }
    struct sl_swept swept = sl_sweep_span(thread, span);
    if (swept.is_empty) {
        if (span->size_class != 0)
            sl_central_remove(&thread->cache->spans, span, sl_span_class_of(span));
        sl_store(&span->status, gc->generation, relaxed);
        *empty = span;
    } else {
        /* A span that had free objects before is in the first list already. */
        give_back(thread, span, swept.freed > 0);
        keep_as_swept(gc, span);
    }
    return true;
}

const struct sl_span_store sl_span_lists = {
    .make_room = sl_sweep_buffer_make_room,
    .add = add,
    .take = take,
    .give_back = give_back,
    .sweep_next = sweep_next,
};
