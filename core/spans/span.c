/* The span's state machine. span.h has the picture. */
#include "core/spans/span.h"

#include "core/pages/huge_pages.h"
#include "core/pages/pages.h"

void sl_span_map(struct sl_span_tier *tier, struct sl_span *span, struct sl_run run)
{
    uint8_t *class_map = span ? span->source->class_map : NULL;
    uint64_t mask = tier->pages->arenas.class_map_pages - 1;
    struct sl_run foreign = tier->config->foreign;
    for (uint64_t page = run.first; page < run.first + run.pages; page++) {
        sl_store(sl_arenas_entry(&tier->pages->arenas, page), span, relaxed);
        /* The entries of NULL and of foreign pages stay 0. Objects there take the slow path. */
        if (class_map && (page & mask) != 0 && ((page - foreign.first) & mask) >= foreign.pages)
            class_map[page & mask] = (uint8_t)span->size_class;
    }
}

struct sl_span *sl_span_create_unmapped(struct sl_span_local *local, uint32_t size_class,
                                        uint64_t pages, uint64_t alignment, struct sl_grant *grant)
{
    struct sl_span *span = sl_descriptor_get(local);
    if (!span)
        return NULL;
    span->shard = local->shard;
    span->source = sl_pages_alloc(local->pages, pages, alignment, grant);
    if (!span->source) {
        sl_descriptor_put(local, span);
        return NULL;
    }
    span->start = sl_page_address(grant->run.first);
    span->pages = (uint32_t)pages;
    span->size_class = (uint8_t)size_class;
    local->spans_made += local->spans_made < UINT32_MAX;
    if (size_class != 0)
        sl_huge_pages_offer(local->pages, grant, local->tier->classes.of[size_class].object_bytes);
    return span;
}

struct sl_span *sl_span_create(struct sl_span_local *local, uint32_t size_class, uint64_t pages,
                               uint64_t alignment, struct sl_grant *grant)
{
    struct sl_span *span = sl_span_create_unmapped(local, size_class, pages, alignment, grant);
    /* A large block is only ever named by its first page. */
    bool first_only = size_class == 0 && !local->tier->config->check;
    if (span)
        sl_span_map(local->tier, span, (struct sl_run){grant->run.first, first_only ? 1 : pages});
    return span;
}

void sl_span_return_pages(struct sl_span_local *local, struct sl_page_shard *source,
                          struct sl_run run)
{
    if (local->tier->config->check)
        sl_span_map(local->tier, NULL, run);
    sl_pages_free(local->pages, source, run);
}

void sl_span_destroy(struct sl_span_local *local, struct sl_span *span)
{
    sl_span_return_pages(local, span->source,
                         (struct sl_run){sl_page_of(span->start), span->pages});
    sl_descriptor_put(local, span);
}

bool sl_central_remove(struct sl_span_local *local, struct sl_span *span, uint32_t index)
{
    sl_count(&local->counts[span->size_class].pops, 1);
    return local->tier->config->central.remove(sl_shard_central(local->tier, span->shard, index),
                                               local->thread, &span->link);
}

enum cause { FREEING, GIVING_UP, EXCHANGING };

/*
 * Adds `change` to the count, and acts on the state that results. The caller has objects out, or
 * owns the span. Once the CAS succeeds it has neither, unless the state says so.
 */
static void settle(struct sl_span_local *local, struct sl_span *span, uint32_t change,
                   enum cause cause)
{
    struct sl_span_tier *tier = local->tier;
    uint32_t size_class = span->size_class;
    struct sl_span_shard *shard = span->shard;
    struct sl_page_shard *source = span->source;
    struct sl_run run = {sl_page_of(span->start), span->pages};
    uint32_t most_out =
        tier->classes.of[size_class].objects -
        (sl_load(&tier->scarce, relaxed) ? 1U : tier->classes.of[size_class].reuse_objects);

    uint32_t status = sl_load(&span->status, relaxed);
    uint32_t before, after, out;
    bool owns = cause != FREEING;
    bool may_remove = tier->config->central.remove != NULL;
    for (;;) {
        out = (status + (change << COUNT_SHIFT)) >> COUNT_SHIFT;
        before = owns ? FULL : status & STATE_MASK;
        after = before;
        if (before != OWNED && out == 0 && cause != EXCHANGING)
            after = DEAD;
        else if (before == FULL && out <= most_out)
            after = LISTED;
        /* While its objects are still counted, so the descriptor cannot become another span's. */
        if (before == LISTED && after == DEAD && may_remove) {
            may_remove = false;
            owns = sl_central_remove(local, span, size_class);
            status = sl_load(&span->status, relaxed);
            continue;
        }
        if (sl_spans_are_solo(tier)) {
            sl_store(&span->status, out << COUNT_SHIFT | after, relaxed);
            break;
        }
        /* Acquire and release: whoever lists, adopts or ends the span sees all earlier frees. */
        if (sl_cas(&span->status, &status, out << COUNT_SHIFT | after, acq_rel, relaxed))
            break;
        sl_count(&local->thread->cas_retries, 1);
    }

    struct sl_class_counts *counts = &local->counts[size_class];
    if (before == FULL && after == LISTED) {
        sl_count(&counts->pushes, 1);
        tier->config->central.push(sl_shard_central(tier, shard, size_class), local->thread, 0,
                                   &span->link);
        sl_hint_push(tier, &shard->hints[size_class]);
        if (out == 0)
            sl_hint_set(&shard->hints[size_class].has_unused);
    } else if (after == DEAD) {
        sl_count(&counts->spans, -1);
        sl_span_return_pages(local, source, run);
        if (before == FULL)
            sl_descriptor_put(local, span);
    }
    if (cause != GIVING_UP)
        sl_hint_set(&shard->hints[size_class].has_frees);
}

void sl_span_give_up(struct sl_span_local *local, struct sl_span *span)
{
    settle(local, span, span->taken, GIVING_UP);
}

void sl_span_exchange(struct sl_span_local *local, struct sl_span *span)
{
    settle(local, span, span->taken, EXCHANGING);
}

void sl_span_lower_count(struct sl_span_local *local, struct sl_span *span, uint32_t objects)
{
    settle(local, span, -objects, FREEING);
}

bool sl_span_adopt(struct sl_span_local *local, struct sl_span *span)
{
    /*
     * Acquire, all: pairs with settle(), whose reads of a dead span come before its reuse. The
     * CAS's success needs none, but C17 lets it be no weaker than its failure.
     */
    uint32_t status = sl_load(&span->status, acquire);
    while ((status & STATE_MASK) != DEAD) {
        if (sl_cas(&span->status, &status, status - LISTED + OWNED, acquire, acquire)) {
            span->taken = 0;
            return true;
        }
        sl_count(&local->thread->cas_retries, 1);
    }
    sl_descriptor_put(local, span);
    return false;
}

bool sl_span_pop(struct sl_span_local *local, struct sl_span_shard *shard, uint32_t size_class,
                 struct sl_span **popped)
{
    /*
     * Acquire, both: pairs with the purge, which may put spans back between the two looks. A miss
     * costs only a new span, so no scenario notices their loss.
     */
    uint32_t put_back = sl_load(&shard->spans_put_back, acquire);
    struct sl_span *span = sl_central_pop(local, shard, size_class);
    span = span ? span : sl_span_from(&shard->set_aside[size_class]);
    if (!span && put_back != sl_load(&shard->spans_put_back, acquire))
        span = sl_central_pop(local, shard, size_class);
    *popped = span && sl_span_adopt(local, span) ? span : NULL;
    return span != NULL;
}
