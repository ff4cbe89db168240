/* The statistics count objects when a bin draws them, and the pacer only once they are used. */
#include "core/gc/sweep/sweep.h"

#include <spanlab/bits.h>

#include <string.h>

/* Up to this size, objects are cleared when they are drawn, many at a time. */
enum { MOST_BULK_CLEARED_BYTES = 256 };

void sl_gc_count_drawn(struct sl_gc_thread *thread, struct sl_span *span, int64_t objects)
{
    int64_t bytes = objects * (int64_t)sl_marked_span_of(span)->object_bytes;
    sl_count(&thread->allocated_objects, objects);
    sl_count(&thread->allocated_bytes, bytes);
    sl_count(&thread->cache->spans.counts[span->size_class].objects, objects);
}

void sl_gc_count_used(struct sl_gc_thread *thread, uint64_t bytes, bool has_pointers)
{
    thread->unpaced_bytes += bytes;
    thread->unpaced_scannable_bytes += has_pointers ? bytes : 0;
}

static void count_used(struct sl_gc_thread *thread, struct sl_gc_bin *bin, uint32_t span_class)
{
    uint32_t free = sl_bit_count(bin->free);
    sl_gc_count_used(thread, (uint64_t)(bin->counted_free - free) * bin->object_bytes,
                     span_class % 2 == 0);
    bin->counted_free = (uint8_t)free;
}

void sl_gc_bins_count_used(struct sl_gc_thread *thread)
{
    thread->drawn_bytes = 0;
    for (uint32_t word = 0; word < SL_COUNT_OF(thread->bins_in_use); word++) {
        for (uint64_t bits = thread->bins_in_use[word]; bits; bits &= bits - 1) {
            uint32_t span_class = word * 64 + sl_lowest_bit(bits);
            count_used(thread, &thread->bins[span_class], span_class);
        }
    }
}

static void clear_objects(const struct sl_gc_bin *bin, uint64_t bits)
{
    for (uint64_t run = 0; bits; bits ^= run) {
        run = sl_lowest_run(bits);
        char *first = bin->base + sl_lowest_bit(run) * bin->object_bytes;
        size_t bytes = sl_bit_count(run) * bin->object_bytes;
        SL_UNPOISON(first, bytes);
        memset(first, 0, bytes);
        SL_POISON(first, bytes);
    }
}

/* Steps to the first word from `word` on that has a free object. */
static bool find_word(const struct sl_gc_thread *thread, const struct sl_span *span, uint32_t *word)
{
    uint32_t objects = thread->gc->heap->spans.classes.of[span->size_class].objects;
    while (*word * 64 < objects && !sl_load(&span->free[*word], relaxed))
        ++*word;
    return *word * 64 < objects;
}

static uint32_t unused_objects(const struct sl_gc_thread *thread, const struct sl_span *span)
{
    uint32_t objects = thread->gc->heap->spans.classes.of[span->size_class].objects;
    uint32_t free = 0;
    for (uint32_t word = 0; word * 64 < objects; word++)
        free += sl_bit_count(sl_load(&span->free[word], relaxed));
    return free;
}

static void draw_word(struct sl_gc_thread *thread, struct sl_gc_bin *bin)
{
    struct sl_marked_span *part = sl_marked_span_of(bin->span);
    uint64_t bits = sl_load(&bin->span->free[bin->word], relaxed);
    sl_store(&bin->span->free[bin->word], 0, relaxed);
    sl_show(&bin->free, bits);
    bin->base = part->start + bin->word * part->object_bytes * 64;
    bool in_bulk = bin->object_bytes <= MOST_BULK_CLEARED_BYTES;
    bin->dirty_bytes = part->is_dirty && !in_bulk ? bin->object_bytes : 0;
    if (!thread->gc->marking)
        sl_store(&part->words[bin->word].marked, 0, relaxed);
    bin->counted_free = (uint8_t)sl_bit_count(bits);
    thread->drawn_bytes += bin->counted_free * part->object_bytes;
    sl_gc_count_drawn(thread, bin->span, sl_bit_count(bits));
    if (part->is_dirty && in_bulk)
        clear_objects(bin, bits);
}

bool sl_gc_bin_needs_span(struct sl_gc_thread *thread, uint32_t span_class)
{
    struct sl_gc_bin *bin = &thread->bins[span_class];
    uint32_t word = bin->word;
    return !bin->span || !find_word(thread, bin->span, &word);
}

bool sl_gc_bin_refill(struct sl_gc_thread *thread, uint32_t span_class)
{
    struct sl_gc_bin *bin = &thread->bins[span_class];
    count_used(thread, bin, span_class);
    if (bin->span && find_word(thread, bin->span, &bin->word)) {
        draw_word(thread, bin);
        return true;
    }
    if (bin->span)
        thread->gc->store->give_back(thread, bin->span, false);
    /* A stop may come before there is another. */
    bin->span = NULL;
    return false;
}

void sl_gc_bin_fill_from(struct sl_gc_thread *thread, uint32_t span_class, struct sl_span *span)
{
    struct sl_gc_bin *bin = &thread->bins[span_class];
    bin->span = span;
    thread->bins_in_use[span_class / 64] |= (uint64_t)1 << span_class % 64;
    if (span_class % 2 == 0) {
        bin->layout = sl_gc_span_of(span)->layout;
        bin->unused = unused_objects(thread, span) ==
                      thread->gc->heap->spans.classes.of[span->size_class].objects;
    }
    bin->word = 0;
    find_word(thread, span, &bin->word);
    draw_word(thread, bin);
}

static void flush(struct sl_gc_thread *thread, struct sl_gc_bin *bin, uint32_t span_class)
{
    struct sl_span *span = bin->span;
    if (!span)
        return;
    sl_store(&span->free[bin->word], bin->free, relaxed);
    if (!thread->gc->marking)
        sl_store(&sl_marked_span_of(span)->words[bin->word].marked, bin->free, relaxed);
    count_used(thread, bin, span_class);
    if (thread->gc->config.memory_limit_bytes)
        thread->unused_bytes += (uint64_t)unused_objects(thread, span) * bin->object_bytes;
    bin->counted_free = 0;
    sl_gc_count_drawn(thread, span, -(int64_t)sl_bit_count(bin->free));
    sl_show(&bin->free, 0);
    bin->span = NULL;
    thread->gc->store->give_back(thread, span, find_word(thread, span, &bin->word));
}

void sl_gc_bins_flush(struct sl_gc_thread *thread, struct sl_gc_thread *owner)
{
    /* Nothing is written for a thread that has none in use. The tiny block comes from one. */
    for (uint32_t word = 0; word < SL_COUNT_OF(owner->bins_in_use); word++) {
        for (uint64_t *bits = &owner->bins_in_use[word]; *bits; *bits &= *bits - 1) {
            uint32_t span_class = word * 64 + sl_lowest_bit(*bits);
            flush(thread, &owner->bins[span_class], span_class);
            owner->tiny_used_bytes = SL_TINY_BYTES;
        }
    }
}
