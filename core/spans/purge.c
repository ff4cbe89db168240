#include "core/spans/purge.h"

#include "core/base/os.h"
#include "core/pages/last_try.h"
#include "core/pages/release.h"
#include "core/spans/span.h"

#include <spanlab/bits.h>

/* Releases the whole kernel pages under the free objects from `first` up to `end`. */
static size_t release_objects(struct sl_span_local *local, const struct sl_span *span,
                              uint64_t first, uint64_t end, struct sl_budget *budget)
{
    const struct sl_class *size_class = &local->tier->classes.of[span->size_class];
    size_t page_bytes = sl_os_page_bytes();
    uintptr_t start = (uintptr_t)span->start;
    uintptr_t from = sl_round_up(start + first * size_class->object_bytes, page_bytes);
    uintptr_t to =
        start + (end == size_class->objects ? sl_span_bytes(span) : end * size_class->object_bytes);
    to -= to % page_bytes;
    if (from >= to)
        return 0;
    return sl_release_bytes(local->pages, span->start + (from - start), to - from, budget)
               ? to - from
               : 0;
}

/* The caller owns the span, so a free object stays free; and no free object holds any data. */
static size_t release_inside(struct sl_span_local *local, struct sl_span *span,
                             struct sl_budget *budget)
{
    uint32_t objects = local->tier->classes.of[span->size_class].objects;
    uint64_t free[SL_SPAN_WORDS] = {0};
    uint32_t count = 0;
    for (uint32_t word = 0; word * 64 < objects; word++) {
        free[word] = sl_span_free_bits(span, word);
        count += sl_bit_count(free[word]);
    }
    if (count < objects / 2 || count == span->free_when_purged)
        return 0;
    span->free_when_purged = (uint16_t)count;
    sl_budget_spend(budget, (uint64_t)(objects - count) * SL_LOOK_NS);

    size_t bytes = 0;
    uint64_t first = 0;
    for (uint32_t word = 0; word * 64 < objects; word++) {
        for (uint64_t out = ~free[word]; out; out &= out - 1) {
            uint64_t index = word * 64 + sl_lowest_bit(out);
            if (index >= objects)
                break;
            bytes += release_objects(local, span, first, index, budget);
            first = index + 1;
        }
    }
    return bytes + release_objects(local, span, first, objects, budget);
}

struct sl_purge sl_purge_begin(const struct sl_span_tier *tier, struct sl_span_shard *shard,
                               uint32_t size_class, bool may_release)
{
    const struct sl_config *config = tier->config;
    /* With check=on, free objects do hold data. */
    bool releases = may_release && config->release_in_spans && !config->check &&
                    config->scavenger != SL_SCAVENGER_OFF;
    uint64_t spans = sl_load(&tier->descriptors, relaxed);
    return (struct sl_purge){shard, size_class, releases, spans, spans};
}

static void set_one_aside(struct sl_span_local *local, struct sl_purge *purge)
{
    struct sl_span *span = sl_central_pop(local, purge->shard, purge->size_class);
    purge->to_set_aside = span ? purge->to_set_aside - 1 : 0;
    if (span)
        sl_lifo_push(&purge->shard->set_aside[purge->size_class], &span->node);
}

static size_t put_one_back(struct sl_span_local *local, struct sl_purge *purge,
                           struct sl_budget *budget)
{
    struct sl_span *span = sl_span_from(&purge->shard->set_aside[purge->size_class]);
    purge->to_put_back = span ? purge->to_put_back - 1 : 0;
    if (!span || !sl_span_adopt(local, span))
        return 0;
    size_t bytes = purge->releases ? release_inside(local, span, budget) : 0;
    sl_span_give_up(local, span);
    /* Release: pairs with sl_span_pop(). */
    sl_fetch_add(&purge->shard->spans_put_back, 1, release);
    return bytes;
}

size_t sl_purge_continue(struct sl_span_local *local, struct sl_purge *purge,
                         struct sl_budget *budget)
{
    struct sl_page_tier *pages = local->tier->pages;
    size_t bytes = 0;
    /* A last try ends the slice, and the purge goes on in the next. */
    if (!sl_releasing_begin(pages)) {
        *budget = (struct sl_budget){0};
        return 0;
    }
    while (!sl_purge_is_over(purge) && sl_budget_lasts(budget)) {
        sl_budget_spend(budget, SL_SPAN_NS);
        if (purge->to_set_aside > 0)
            set_one_aside(local, purge);
        else
            bytes += put_one_back(local, purge, budget);
    }
    sl_releasing_end(pages);
    return bytes;
}
