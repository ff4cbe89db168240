#include "core/spans/purge.h"

#include "core/base/os.h"
#include "core/pages/release.h"
#include "core/spans/span.h"

#include <spanlab/bits.h>

/* Releases the whole kernel pages under the free objects from `first` up to `end`. */
static size_t release_objects(struct sl_span_local *local, const struct sl_span *span,
                              uint64_t first, uint64_t end)
{
    const struct sl_class *size_class = &local->tier->classes.of[span->size_class];
    size_t page_bytes = sl_os_page_bytes();
    uintptr_t start = (uintptr_t)span->start;
    uintptr_t from = sl_round_up(start + first * size_class->object_bytes, page_bytes);
    uintptr_t to =
        start + (end == size_class->objects ? sl_span_bytes(span) : end * size_class->object_bytes);
    to -= to % page_bytes;
    return from < to &&
                   sl_release_bytes(local->pages, span->start + (from - start), to - from, false)
               ? to - from
               : 0;
}

/* The caller owns the span, so a free object stays free; and no free object holds any data. */
static size_t release_inside(struct sl_span_local *local, struct sl_span *span)
{
    uint32_t objects = local->tier->classes.of[span->size_class].objects;
    uint64_t free[SL_SPAN_WORDS] = {0};
    uint32_t count = 0;
    for (uint32_t word = 0; word * 64 < objects; word++) {
        /* Acquire: pairs with sl_span_put(), so the last user's writes come before the release. */
        free[word] = sl_load(&span->free[word], acquire);
        count += sl_bit_count(free[word]);
    }
    if (count < objects / 2 || count == span->free_when_purged)
        return 0;
    span->free_when_purged = (uint16_t)count;

    size_t bytes = 0;
    uint64_t first = 0;
    for (uint32_t word = 0; word * 64 < objects; word++) {
        for (uint64_t out = ~free[word]; out; out &= out - 1) {
            uint64_t index = word * 64 + sl_lowest_bit(out);
            if (index >= objects)
                break;
            bytes += release_objects(local, span, first, index);
            first = index + 1;
        }
    }
    return bytes + release_objects(local, span, first, objects);
}

size_t sl_central_purge(struct sl_span_local *local, struct sl_span_shard *shard,
                        uint32_t size_class)
{
    struct sl_span_tier *tier = local->tier;
    if (!sl_releasing_begin(tier->pages))
        return 0;
    /* A central cannot be walked, so all its spans are taken out and put back. */
    struct sl_span *held = NULL;
    struct sl_span *span = NULL;
    for (uint64_t left = sl_load(&tier->descriptors, relaxed);
         left > 0 && sl_span_pop(local, shard, size_class, &span); left--) {
        if (span) {
            span->next = held;
            held = span;
        }
    }
    /* With check=on, free objects do hold data. */
    bool inside = tier->config->release_in_spans && !tier->config->check &&
                  tier->config->scavenger != SL_SCAVENGER_OFF;
    size_t bytes = 0;
    while (held) {
        span = held;
        held = span->next;
        bytes += inside ? release_inside(local, span) : 0;
        sl_span_give_up(local, span);
    }
    sl_releasing_end(tier->pages);
    return bytes;
}
