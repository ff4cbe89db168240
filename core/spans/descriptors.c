/* Span descriptors: a few in each cache, so that the shard's shared pool is rarely touched. */

#include "core/base/meta.h"
#include "core/pages/steal.h"
#include "core/spans/span.h"

#include <string.h>

/* Descriptors move in batches. In the pool, a batch's first one has the others in link.previous. */
enum { BATCH = 32, KEPT_BATCHES = 16 };
/* A busy thread makes whole pages of them, which can go back to the kernel. */
enum { FEW_NEW = 8, MANY_NEW = 2 * BATCH, BUSY_SPANS = 32 };

/*
 * The pages of spare descriptors go back to the kernel. So that they fill whole pages, a large heap
 * makes them in runs. A blank run's first descriptor has its length in `pages`.
 */
enum { LEAST_RUN = 2 * MANY_NEW, MOST_RUN = 4096 };

static void keep(struct sl_span_local *local, struct sl_span *span)
{
    span->next = local->descriptors;
    local->descriptors = span;
    local->descriptor_count++;
}

static void take_batch(struct sl_span_local *local, struct sl_span_shard *shard)
{
    struct sl_span *first = local->descriptors ? NULL : sl_span_from(&shard->spare_descriptors);
    if (!first)
        return;
    sl_fetch_sub(&shard->spare_batches, 1, relaxed);
    first->next = (struct sl_span *)first->link.previous;
    local->descriptors = first;
    local->descriptor_count = BATCH;
}

static struct sl_span *descriptor_at(const struct sl_span_tier *tier, struct sl_span *first,
                                     size_t index)
{
    return (struct sl_span *)((char *)first + index * tier->descriptor_bytes);
}

static void put_blank_run(struct sl_span_tier *tier, struct sl_span *first, uint32_t count)
{
    first->pages = count;
    sl_fetch_add(&tier->blank_descriptors, count, relaxed);
    sl_lifo_push(&tier->blank_runs, &first->node);
}

static struct sl_span *take_blank_run(struct sl_span_tier *tier)
{
    struct sl_span *first = sl_span_from(&tier->blank_runs);
    if (first)
        sl_fetch_sub(&tier->blank_descriptors, first->pages, relaxed);
    return first;
}

static struct sl_span *make_blank_run(struct sl_span_tier *tier)
{
    uint64_t count = sl_min(sl_load(&tier->descriptors, relaxed) / 8, MOST_RUN);
    struct sl_span *first =
        count < LEAST_RUN ? NULL
                          : sl_meta_alloc_fresh(&tier->pages->meta, count * tier->descriptor_bytes);
    if (first) {
        first->pages = (uint32_t)count;
        sl_fetch_add(&tier->descriptors, count, relaxed);
    }
    return first;
}

static uint32_t new_count(const struct sl_span_local *local)
{
    return local->spans_made < BUSY_SPANS || sl_load(&local->tier->scarce, relaxed) ? FEW_NEW
                                                                                    : MANY_NEW;
}

static void restock_from_run(struct sl_span_local *local)
{
    struct sl_span *first = take_blank_run(local->tier);
    if (!first && !(first = make_blank_run(local->tier)))
        return;
    uint32_t count = first->pages;
    uint32_t wanted = new_count(local);
    /* A release may have cleared only a part of one. */
    while (count > 0 && local->descriptor_count < wanted)
        keep(local,
             memset(descriptor_at(local->tier, first, --count), 0, local->tier->descriptor_bytes));
    if (count > 0)
        put_blank_run(local->tier, first, count);
}

static void restock(struct sl_span_local *local)
{
    struct sl_span_tier *tier = local->tier;
    take_batch(local, local->shard);
    /* As with pages, a shard in use keeps a few for itself, and an idle shard none. */
    SL_EACH_SPAN_SHARD (shard, tier) {
        int64_t batches = local->descriptors ? 0 : sl_load(&shard->spare_batches, relaxed);
        if (batches > KEPT_BATCHES ||
            (batches > 0 && sl_shard_kept_pages(local->pages, &shard->pages, UINT64_MAX) == 0))
            take_batch(local, shard);
    }
    if (!local->descriptors)
        restock_from_run(local);
    if (local->descriptors)
        return;
    size_t bytes = tier->descriptor_bytes;
    size_t count = new_count(local);
    char *memory = sl_meta_alloc(&tier->pages->meta, local->thread, count * bytes);
    for (size_t index = count; memory && index-- > 0;)
        keep(local, (struct sl_span *)(memory + index * bytes));
    sl_fetch_add(&tier->descriptors, local->descriptor_count, relaxed);
    if (memory)
        return;
    SL_EACH_SPAN_SHARD (shard, tier)
        take_batch(local, shard);
}

struct sl_span *sl_descriptor_get(struct sl_span_local *local)
{
    if (!local->descriptors)
        restock(local);
    struct sl_span *span = local->descriptors;
    if (span) {
        local->descriptors = span->next;
        local->descriptor_count--;
        /* The list is as old as the sweep that filled it, and each call would wait for a miss. */
        SL_PREFETCH(span->next, 1);
    }
    return span;
}

void sl_descriptor_put(struct sl_span_local *local, struct sl_span *span)
{
    if (local->descriptor_count == 2 * BATCH) {
        struct sl_span *first = local->descriptors;
        struct sl_span *last = first;
        for (uint32_t index = 1; index < BATCH; index++)
            last = last->next;
        local->descriptors = last->next;
        local->descriptor_count -= BATCH;
        last->next = NULL;

        /* To where spans begin, which need not be where they end. */
        struct sl_span_shard *shard = span->shard;
        first->link.previous = (struct sl_span_link *)first->next;
        sl_fetch_add(&shard->spare_batches, 1, relaxed);
        sl_lifo_push(&shard->spare_descriptors, &first->node);
    }
    keep(local, span);
}

uint64_t sl_descriptors_surplus(struct sl_span_tier *tier, uint64_t kept, size_t least_bytes)
{
    int64_t surplus = -(int64_t)kept;
    SL_EACH_SPAN_SHARD (shard, tier)
        surplus += BATCH * sl_load(&shard->spare_batches, relaxed);
    /* Those that the last release left lie among others in use, and would only be sorted again. */
    int64_t left = sl_load(&tier->unreleased_descriptors, relaxed);
    if (surplus < left)
        sl_store(&tier->unreleased_descriptors, surplus > 0 ? surplus : 0, relaxed);
    return surplus < (int64_t)(least_bytes / tier->descriptor_bytes) + left ? 0 : (uint64_t)surplus;
}

uint64_t sl_descriptors_take_batch(struct sl_span_tier *tier, struct sl_span **spares)
{
    SL_EACH_SPAN_SHARD (shard, tier) {
        struct sl_span *first = sl_span_from(&shard->spare_descriptors);
        if (!first)
            continue;
        sl_fetch_sub(&shard->spare_batches, 1, relaxed);
        struct sl_span *last = first->next = (struct sl_span *)first->link.previous;
        while (last->next)
            last = last->next;
        last->next = *spares;
        *spares = first;
        sl_store(&tier->unreleased_descriptors, 0, relaxed);
        return BATCH;
    }
    return 0;
}

/* An extent leaves the link alone, which is the central's. */
enum { EXTENT_OFFSET = offsetof(struct sl_span, start) };

void sl_descriptors_enqueue(const struct sl_span_tier *tier, struct sl_extents *extents,
                            struct sl_span *first, uint32_t count)
{
    sl_extents_add(extents, (char *)first + EXTENT_OFFSET, count * tier->descriptor_bytes);
}

void sl_descriptors_enqueue_blank(struct sl_span_tier *tier, struct sl_extents *extents)
{
    for (struct sl_span *first = NULL; (first = take_blank_run(tier));)
        sl_descriptors_enqueue(tier, extents, first, first->pages);
}

void sl_descriptors_release(struct sl_span_local *local, struct sl_extents *extents,
                            struct sl_budget *budget)
{
    struct sl_span_tier *tier = local->tier;
    size_t bytes = 0;
    for (char *start = NULL; (start = sl_extents_take(extents, &bytes, budget));) {
        struct sl_span *first = (void *)(start - EXTENT_OFFSET);
        uint32_t count = (uint32_t)(bytes / tier->descriptor_bytes);
        if (sl_drop_within_budget(first + 1, (char *)first + bytes, budget) >= bytes / 2) {
            put_blank_run(tier, first, count);
            continue;
        }
        sl_fetch_add(&tier->unreleased_descriptors, count, relaxed);
        while (count > 0) {
            struct sl_span *span =
                memset(descriptor_at(tier, first, --count), 0, tier->descriptor_bytes);
            span->shard = local->shard;
            sl_descriptor_put(local, span);
        }
    }
}
