/* The span's state machine. span.h has the picture. */
#include "core/spans/span.h"

#include "core/heap/check.h"
#include "core/pages/pages.h"
#include "core/spans/descriptors.h"

#include <spanlab/bits.h>

enum {
    /* Bounds the work of one allocation. The scavenger removes the dead spans that are left. */
    MOST_DEAD_SKIPPED = 100,
    /* This many spans in one period show that a class is in heavy use. */
    BUSY_SPANS = 4,
};

void sl_span_map(struct sl_heap *heap, struct sl_span *span, struct sl_run run)
{
    uint8_t *class_map = span ? span->shard->class_map : NULL;
    uint64_t mask = heap->arenas.class_map_pages - 1;
    struct sl_run foreign = heap->config.foreign;
    for (uint64_t page = run.first; page < run.first + run.pages; page++) {
        sl_store(sl_arenas_entry(&heap->arenas, page), span, relaxed);
        /* The entries of NULL and of foreign pages stay 0. Objects there take the slow path. */
        if (class_map && (page & mask) != 0 && ((page - foreign.first) & mask) >= foreign.pages)
            class_map[page & mask] = (uint8_t)span->size_class;
    }
}

struct sl_span *sl_span_create(struct sl_cache *cache, uint32_t size_class, uint64_t pages,
                               uint64_t alignment, struct sl_run *idle)
{
    struct sl_span *span = sl_descriptor_get(cache);
    struct sl_grant grant;
    if (!span)
        return NULL;
    span->shard = sl_pages_alloc(cache, pages, alignment, &grant);
    if (!span->shard) {
        sl_descriptor_put(cache, span);
        return NULL;
    }
    span->start = sl_page_address(grant.run.first);
    span->pages = pages;
    span->size_class = (uint16_t)size_class;
    *idle = grant.idle;
    /* A large block is only ever named by its first page. */
    if (size_class == 0 && !cache->heap->config.check)
        grant.run.pages = 1;
    sl_span_map(cache->heap, span, grant.run);
    return span;
}

static void return_pages(struct sl_cache *cache, struct sl_shard *shard, struct sl_run run)
{
    if (cache->heap->config.check)
        sl_span_map(cache->heap, NULL, run);
    sl_pages_free(cache, shard, run);
}

void sl_span_destroy(struct sl_cache *cache, struct sl_span *span)
{
    return_pages(cache, span->shard, (struct sl_run){sl_page_of(span->start), span->pages});
    sl_descriptor_put(cache, span);
}

void sl_span_settle(struct sl_cache *cache, struct sl_span *span, uint32_t change, bool giving_up)
{
    struct sl_heap *heap = cache->heap;
    uint32_t size_class = span->size_class;
    struct sl_shard *shard = span->shard;
    struct sl_run run = {sl_page_of(span->start), span->pages};
    uint32_t most_out =
        heap->classes.of[size_class].objects -
        (sl_load(&heap->scarce, relaxed) ? 1U : heap->classes.of[size_class].reuse_objects);

    uint32_t status = sl_load(&span->status, relaxed);
    uint32_t before, after, out;
    for (;;) {
        out = (status + (change << COUNT_SHIFT)) >> COUNT_SHIFT;
        before = giving_up ? FULL : status & STATE_MASK;
        after = before;
        if (before != OWNED && out == 0)
            after = DEAD;
        else if (before == FULL && out <= most_out)
            after = LISTED;
        if (sl_heap_is_solo(heap)) {
            sl_store(&span->status, out << COUNT_SHIFT | after, relaxed);
            break;
        }
        /* Acquire and release: whoever lists, adopts or ends the span sees all earlier frees. */
        if (sl_cas(&span->status, &status, out << COUNT_SHIFT | after, acq_rel, relaxed))
            break;
        sl_count(&cache->thread.cas_retries, 1);
    }

    struct sl_bin *bin = &cache->bins[size_class];
    if (before == FULL && after == LISTED) {
        sl_count(&bin->pushes, 1);
        heap->config.central->push(sl_shard_central(heap, shard, size_class), &cache->thread, 0,
                                   &span->link);
    } else if (after == DEAD) {
        sl_count(&bin->spans, -1);
        return_pages(cache, shard, run);
        if (before == FULL)
            sl_descriptor_put(cache, span);
    }
    if (!giving_up)
        sl_shard_stir(shard, size_class);
}

void sl_span_give_up(struct sl_cache *cache, struct sl_span *span)
{
    sl_span_settle(cache, span, span->taken, true);
}

bool sl_span_pop(struct sl_cache *cache, struct sl_shard *shard, uint32_t size_class,
                 struct sl_span **popped)
{
    struct sl_heap *heap = cache->heap;
    sl_count(&cache->bins[size_class].pops, 1);
    struct sl_span *span = (struct sl_span *)heap->config.central->pop(
        sl_shard_central(heap, shard, size_class), &cache->thread, 0);
    *popped = NULL;
    if (!span)
        return false;
    /* Acquire, all: pairs with sl_span_settle(), whose reads of a dead span come before its reuse.
     */
    uint32_t status = sl_load(&span->status, acquire);
    while ((status & STATE_MASK) != DEAD) {
        if (sl_cas(&span->status, &status, status - LISTED + OWNED, acquire, acquire)) {
            span->taken = 0;
            *popped = span;
            return true;
        }
        sl_count(&cache->thread.cas_retries, 1);
    }
    sl_descriptor_put(cache, span);
    return true;
}

static struct sl_span *reuse_span(struct sl_cache *cache, struct sl_shard *shard,
                                  uint32_t size_class, uint64_t most_pops)
{
    struct sl_span *span = NULL;
    while (!span && most_pops-- > 0 && sl_span_pop(cache, shard, size_class, &span))
        continue;
    return span;
}

/* Not only the donor: a shard whose spans are all sparse has no idle pages to be chosen for. */
static struct sl_span *reuse_quiet_span(struct sl_cache *cache, uint32_t size_class)
{
    struct sl_span *span = NULL;
    SL_EACH_SHARD (shard, cache->heap) {
        if (!span && shard != cache->shard && shard->node == cache->shard->node &&
            (shard == cache->donor || sl_shard_is_quiet(shard, cache->last_look_ms)))
            span = reuse_span(cache, shard, size_class, MOST_DEAD_SKIPPED);
    }
    return span;
}

static struct sl_span *new_span(struct sl_cache *cache, uint32_t size_class)
{
    const struct sl_class *info = &cache->heap->classes.of[size_class];
    struct sl_run idle;
    struct sl_span *span = sl_span_create(cache, size_class, info->pages, 1, &idle);
    if (!span)
        return NULL;
    span->taken = 0;
    span->free_when_combed = 0;
    sl_store(&span->status, OWNED, relaxed);
    for (uint32_t first = 0; first < info->objects; first += 64)
        sl_store(&span->free[first / 64],
                 sl_bit_range(0, (uint32_t)sl_min(info->objects - first, 64)), relaxed);
    if (cache->heap->config.check)
        sl_check_new_span(cache->heap, span);
    SL_POISON(span->start, info->pages * SL_PAGE_BYTES);
    sl_count(&cache->bins[size_class].spans, 1);
    cache->spans_made += cache->spans_made < UINT32_MAX;
    return span;
}

struct sl_span *sl_span_obtain(struct sl_cache *cache, uint32_t size_class)
{
    struct sl_bin *bin = &cache->bins[size_class];
    if (bin->spans_this_period < BUSY_SPANS && ++bin->spans_this_period == BUSY_SPANS)
        sl_store(&cache->shard->notes[size_class].busy_period, cache->period, relaxed);

    struct sl_span *span = reuse_span(cache, cache->shard, size_class, MOST_DEAD_SKIPPED);
    if (!span && sl_pages_donor(cache) && !bin->found_none_elsewhere) {
        span = reuse_quiet_span(cache, size_class);
        bin->found_none_elsewhere = !span;
    }
    if (!span)
        span = new_span(cache, size_class);
    if (span)
        return span;
    /* Out of memory: look behind any number of dead spans, and in every shard. */
    SL_EACH_SHARD (shard, cache->heap) {
        span = reuse_span(cache, shard, size_class, sl_load(&cache->heap->descriptors, relaxed));
        if (span)
            break;
    }
    return span;
}
