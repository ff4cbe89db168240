/* Finding a span with free objects. */
#include "core/pages/steal.h"
#include "core/spans/span.h"

enum {
    /* Bounds the work of one allocation. The scavenger removes the dead spans that are left. */
    MOST_DEAD_SKIPPED = 100,
    /* This many spans in one period show that a class is in heavy use. */
    BUSY_SPANS = 4,
};

static struct sl_span *reuse_span(struct sl_span_local *local, struct sl_span_shard *shard,
                                  uint32_t size_class, uint64_t most_pops)
{
    struct sl_span *span = NULL;
    while (!span && most_pops-- > 0 && sl_span_pop(local, shard, size_class, &span))
        continue;
    return span;
}

static struct sl_span *reuse_near_span(void *local, struct sl_span_shard *shard,
                                       uint32_t size_class)
{
    return reuse_span(local, shard, size_class, MOST_DEAD_SKIPPED);
}

static struct sl_span *new_span(struct sl_span_local *local, uint32_t size_class)
{
    const struct sl_class *info = &local->tier->classes.of[size_class];
    struct sl_grant grant;
    struct sl_span *span = sl_span_create(local, size_class, info->pages, 1, &grant);
    if (!span)
        return NULL;
    local->small_pages += info->pages;
    span->link.word = 0;
    span->taken = 0;
    span->free_when_purged = 0;
    sl_store(&span->status, OWNED, relaxed);
    sl_span_mark_all_free(span, info);
    if (local->tier->config->check)
        sl_seal_new_span(local->tier, span);
    SL_POISON(span->start, sl_span_bytes(span));
    sl_count(&local->counts[size_class].spans, 1);
    return span;
}

/* A shard in use may have an unused central. Were that left alone, each could keep a peak's worth.
 */
static bool may_steal(const struct sl_span_local *local, const struct sl_span_shard *shard,
                      uint32_t index)
{
    return sl_shard_kept_pages(local->pages, &shard->pages,
                               sl_load(&shard->hints[index].listed_at, relaxed)) == 0;
}

struct sl_span *sl_span_find(struct sl_span_local *local, uint32_t index, uint64_t pages,
                             struct sl_span *(*take)(void *, struct sl_span_shard *, uint32_t),
                             void *taker)
{
    sl_shard_use(local->pages, &local->shard->pages);
    struct sl_span *span = take(taker, local->shard, index);
    if (span || !sl_steal_is_due(local->pages, pages))
        return span;
    SL_EACH_SPAN_SHARD (shard, local->tier) {
        if (shard == local->shard || !sl_load(&shard->hints[index].has_spans, relaxed) ||
            !may_steal(local, shard, index))
            continue;
        if ((span = take(taker, shard, index))) {
            sl_shard_steal(local->pages, &shard->pages, pages);
            return span;
        }
        sl_store(&shard->hints[index].has_spans, false, relaxed);
    }
    return NULL;
}

struct sl_span *sl_span_obtain(struct sl_span_local *local, uint32_t size_class)
{
    struct sl_span_tier *tier = local->tier;
    uint8_t *obtained = &local->spans_since_flush[size_class];
    if (*obtained < BUSY_SPANS && ++*obtained == BUSY_SPANS)
        sl_hint_set(&local->shard->hints[size_class].is_busy);
    struct sl_span *span =
        sl_span_find(local, size_class, tier->classes.of[size_class].pages, reuse_near_span, local);
    if (span || (span = new_span(local, size_class)))
        return span;
    /* Out of memory: look behind any number of dead spans, and in every shard. */
    SL_EACH_SPAN_SHARD (shard, tier)
        span = span ? span
                    : reuse_span(local, shard, size_class, sl_load(&tier->descriptors, relaxed));
    return span;
}
