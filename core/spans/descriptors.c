/* Span descriptors: a few in each cache, so that the shard's shared pool is rarely touched. */

#include "core/base/meta.h"
#include "core/pages/steal.h"
#include "core/spans/span.h"

/* Descriptors move in batches. In the pool, a batch's first one has the others in link.previous. */
enum { BATCH = 32, KEPT_BATCHES = 16 };
/* A busy thread makes whole pages of them, which a collected heap can give back. */
enum { FEW_NEW = 8, MANY_NEW = 2 * BATCH, BUSY_SPANS = 32 };

/*
 * A collected heap gives spare descriptors' pages back. So that they fill whole pages, a large one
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

static void restock_from_run(struct sl_span_local *local)
{
    struct sl_span *first = take_blank_run(local->tier);
    if (!first && !(first = make_blank_run(local->tier)))
        return;
    uint32_t count = first->pages;
    while (count > 0 && local->descriptor_count < MANY_NEW)
        keep(local, descriptor_at(local->tier, first, --count));
    if (count > 0)
        put_blank_run(local->tier, first, count);
}

static void restock(struct sl_span_local *local)
{
    struct sl_span_tier *tier = local->tier;
    take_batch(local, local->shard);
    /* As with pages, a shard in use keeps a few for itself, and an idle shard none. */
    SL_EACH_SPAN_SHARD (shard, tier) {
        if (!local->descriptors && (sl_shard_is_idle(local->pages, &shard->pages) ||
                                    sl_load(&shard->spare_batches, relaxed) > KEPT_BATCHES))
            take_batch(local, shard);
    }
    if (!local->descriptors && tier->config->span_extra_bytes)
        restock_from_run(local);
    if (local->descriptors)
        return;
    size_t bytes = tier->descriptor_bytes;
    size_t count =
        local->spans_made < BUSY_SPANS || sl_load(&tier->scarce, relaxed) ? FEW_NEW : MANY_NEW;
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

struct sl_span *sl_descriptors_take_spares(struct sl_span_local *local, uint64_t kept,
                                           uint64_t least)
{
    int64_t surplus = -(int64_t)kept;
    SL_EACH_SPAN_SHARD (shard, local->tier)
        surplus += BATCH * sl_load(&shard->spare_batches, relaxed);
    /* Those that the last release left lie among others in use, and would only be sorted again. */
    int64_t left = sl_load(&local->tier->unreleased_descriptors, relaxed);
    if (surplus < left)
        sl_store(&local->tier->unreleased_descriptors, surplus > 0 ? surplus : 0, relaxed);
    if (surplus < (int64_t)least + left)
        return NULL;
    struct sl_span *spares = NULL;
    SL_EACH_SPAN_SHARD (shard, local->tier) {
        for (struct sl_span *span = NULL;
             surplus > 0 && (span = sl_span_from(&shard->spare_descriptors)); surplus -= BATCH) {
            sl_fetch_sub(&shard->spare_batches, 1, relaxed);
            struct sl_span *last = span->next = (struct sl_span *)span->link.previous;
            while (last->next)
                last = last->next;
            last->next = spares;
            spares = span;
        }
    }
    return spares;
}

static struct sl_extent *add_extent(const struct sl_span_tier *tier, struct sl_span *first,
                                    size_t count, struct sl_extent *extents)
{
    first->extent = (struct sl_extent){extents, count * tier->descriptor_bytes};
    return &first->extent;
}

void sl_descriptors_release(struct sl_span_local *local, struct sl_span *spares)
{
    struct sl_span_tier *tier = local->tier;
    struct sl_extent *extents = NULL;
    for (struct sl_span *span = NULL; (span = spares);) {
        spares = span->next;
        extents = add_extent(tier, span, 1, extents);
    }
    for (struct sl_span *first = NULL; (first = take_blank_run(tier));)
        extents = add_extent(tier, first, first->pages, extents);
    int64_t left = 0;
    for (extents = sl_extents_join(extents); extents;) {
        struct sl_span *first = (void *)((char *)extents - offsetof(struct sl_span, extent));
        size_t bytes = extents->bytes;
        uint32_t count = (uint32_t)(bytes / tier->descriptor_bytes);
        extents = extents->next;
        if (sl_drop_between(first + 1, (char *)first + bytes) >= bytes / 2) {
            put_blank_run(tier, first, count);
            continue;
        }
        for (left += count; count > 0;) {
            struct sl_span *span = descriptor_at(tier, first, --count);
            span->shard = local->shard;
            sl_descriptor_put(local, span);
        }
    }
    sl_store(&tier->unreleased_descriptors, left, relaxed);
}
