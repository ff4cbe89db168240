#include "core/spans/descriptors.h"

#include "core/pages/steal.h"
#include "core/spans/span.h"

/* Descriptors move in batches. In the pool, a batch's first one has the others in link.previous. */
enum { BATCH = 32, KEPT_BATCHES = 16 };
/* A busy thread makes whole pages of them: a prefetcher takes lines from others in the same page.
 */
enum { FEW_NEW = 8, MANY_NEW = 2 * BATCH, BUSY_SPANS = 32 };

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

static void restock(struct sl_span_local *local)
{
    struct sl_span_tier *tier = local->tier;
    take_batch(local, local->shard);
    /* As with pages, a shard in use keeps a few for itself, and an idle shard none. */
    SL_EACH_SPAN_SHARD (shard, tier) {
        if (!local->descriptors && (sl_shard_is_idle(local->pages, shard->pages) ||
                                    sl_load(&shard->spare_batches, relaxed) > KEPT_BATCHES))
            take_batch(local, shard);
    }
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
