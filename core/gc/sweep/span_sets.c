/*
 * Keeping spans as Go does from 1.15. A span that nobody holds is in one of its central's four
 * lists: partial or full, swept or unswept. The swept and the unswept lists change places when the
 * generation advances. A pop gives sole ownership, so sweeping needs no lock.
 */
#include "core/gc/sweep/sweep.h"

/* A list is a sum of two of these. */
enum { PARTIAL = 0, FULL_UP = 2, SWEPT = 0, UNSWEPT = 1 };

/* A shard's cursor has the pass of the sweep, and below that a span class. */
enum { CLASS_BITS = 16 };

static uint32_t first_unswept_class(const struct sl_gc *gc, const struct sl_span_shard *shard)
{
    uint64_t cursor = sl_load(&shard->sweep_cursor, relaxed);
    return cursor >> CLASS_BITS == gc->sweep_pass ? cursor % (1 << CLASS_BITS) : 0;
}

static uint32_t list_now(const struct sl_gc *gc, uint32_t list)
{
    return list ^ gc->generation / 2 % 2;
}

static void give_back(struct sl_gc_thread *thread, struct sl_span *span, bool has_free)
{
    struct sl_cache *cache = thread->cache;
    cache->heap->config.central.push(sl_central_for_push(&cache->spans, span), &cache->thread,
                                     list_now(thread->gc, SWEPT + (has_free ? PARTIAL : FULL_UP)),
                                     &span->link);
}

static struct sl_span *pop(struct sl_gc_thread *thread, struct sl_span_shard *shard,
                           uint32_t span_class, uint32_t list)
{
    struct sl_cache *cache = thread->cache;
    sl_count(&cache->spans.counts[span_class / 2].pops, 1);
    return (struct sl_span *)cache->heap->config.central.pop(
        sl_shard_central(&cache->heap->spans, shard, span_class), &cache->thread,
        list_now(thread->gc, list));
}

/* Swept partial spans first, then unswept partial ones, then unswept full ones. */
static struct sl_span *take(void *taker, struct sl_span_shard *shard, uint32_t span_class)
{
    struct sl_gc_thread *thread = taker;
    struct sl_gc *gc = thread->gc;
    struct sl_span *span = pop(thread, shard, span_class, PARTIAL + SWEPT);
    /* Go looks at the unswept lists even when the sweep has passed them. */
    if (span || (gc->config.sweep == SL_SWEEP_LAZY &&
                 (sl_sweep_is_over(gc) || first_unswept_class(gc, shard) > span_class)))
        return span;
    uint32_t list = PARTIAL;
    for (uint32_t budget = SL_MOST_SWEPT_SPANS; budget > 0 && list <= FULL_UP; budget--) {
        span = pop(thread, shard, span_class, list + UNSWEPT);
        if (!span)
            list += FULL_UP;
        else if (sl_sweep_span(thread, span).free > 0)
            return span;
        else
            give_back(thread, span, false);
    }
    return NULL;
}

/* Nothing is pushed on an unswept list, so one that is found empty stays so for the cycle. */
static struct sl_span *pop_unswept(struct sl_gc_thread *thread, struct sl_span_shard *shard)
{
    struct sl_gc *gc = thread->gc;
    uint32_t first = first_unswept_class(gc, shard);
    uint32_t span_class = first;
    struct sl_span *span = NULL;
    while (span_class < gc->heap->spans.central_count &&
           !(span = pop(thread, shard, span_class, FULL_UP + UNSWEPT)) &&
           !(span = pop(thread, shard, span_class, PARTIAL + UNSWEPT)))
        span_class++;
    /* A store that undoes another's only makes some thread look again. */
    if (span_class != first)
        sl_store(&shard->sweep_cursor, gc->sweep_pass << CLASS_BITS | span_class, relaxed);
    return span;
}

/* The thread's own shard first. From there it goes round, so that threads help different ones. */
static struct sl_span *next_unswept(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    struct sl_span_shard *own = thread->cache->spans.shard;
    struct sl_span_shard *shard = own;
    while (!sl_sweep_is_over(gc)) {
        struct sl_span *span = pop_unswept(thread, shard);
        if (span)
            return span;
        shard = sl_span_shard_after(&gc->heap->spans, shard);
        if (shard == own)
            sl_sweep_end_pass(gc);
    }
    return NULL;
}

static bool sweep_next(struct sl_gc_thread *thread, struct sl_span **empty)
{
    struct sl_span *span = next_unswept(thread);
    if (!span)
        return false;
    struct sl_swept swept = sl_sweep_span(thread, span);
    if (swept.is_empty) {
        *empty = span;
        return true;
    }
    /* What one thread has built is swept by many. So that they meet only once, full spans move. */
    struct sl_span_shard *own = thread->cache->spans.shard;
    if (swept.free == 0 && own->pages.node == span->shard->pages.node)
        span->shard = own;
    give_back(thread, span, swept.free > 0);
    return true;
}

const struct sl_span_store sl_span_sets = {
    .take = take,
    .give_back = give_back,
    .sweep_next = sweep_next,
};
