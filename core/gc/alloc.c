/* The calls that allocate from a collected heap. */
#include "core/base/os.h"
#include "core/gc/collector.h"
#include "core/gc/pointers.h"
#include "core/gc/sweep/sweep.h"
#include "core/gc/world/world.h"
#include "core/pages/last_try.h"
#include "core/spans/large.h"

#include <errno.h>
#include <string.h>

enum { MOST_LAYOUT_BYTES = 512 };
/* Other threads may take what a collection frees, so there are more while anything is freed. */
enum { LEAST_COLLECTIONS = 2, MOST_COLLECTIONS = 16, MOST_WAITING_TURNS = 1000 };

static void *fail(int cause)
{
    errno = cause;
    return NULL;
}

static int64_t freed_objects(const struct sl_gc *gc)
{
    int64_t sum = 0;
    SL_EACH_GC_THREAD (thread, gc)
        sum += sl_load(&thread->freed_objects, relaxed);
    return sum;
}

/* No cycle can free those in the making. The wait is bounded, since others may keep making more. */
static void await_large_objects(struct sl_gc_thread *thread)
{
    for (uint32_t turns = 0, left = MOST_WAITING_TURNS;
         left > 0 && sl_load(&thread->gc->clearing_bytes, relaxed) > 0; left--)
        sl_world_wait_turn(thread, &turns);
}

/*
 * Frees what it can, and says whether to try again. sl_last_try_end() must then follow the try. The
 * first time it only finishes the cycle that is under way.
 */
static bool collect_for_memory(struct sl_gc_thread *thread, uint32_t *tries)
{
    struct sl_gc *gc = thread->gc;
    int64_t before = freed_objects(gc);
    uint32_t collections = (*tries)++;
    if (collections > MOST_COLLECTIONS)
        return false;
    if (collections > 0)
        await_large_objects(thread);
    sl_cycle_complete(thread, gc->cycles + (collections > 0));
    if (freed_objects(gc) == before && collections >= LEAST_COLLECTIONS)
        *tries = MOST_COLLECTIONS + 1;
    sl_world_leave(thread);
    sl_gc_flush_page_caches(thread);
    sl_last_try_begin(&gc->heap->pages);
    sl_world_return(thread);
    return true;
}

/* A safepoint. NULL without memory. `anywhere` tries every shard's spans. */
static struct sl_span *obtain_span(struct sl_gc_thread *thread, uint32_t span_class, bool anywhere)
{
    const struct sl_span_store *store = thread->gc->store;
    struct sl_span_local *spans = &thread->cache->spans;
    uint64_t pages = spans->tier->classes.of[span_class / 2].pages;
    struct sl_span *span = sl_span_find(spans, span_class, pages, store->take, thread);
    if (!span && anywhere) {
        SL_EACH_SPAN_SHARD (shard, spans->tier)
            span = span ? span : store->take(thread, shard, span_class);
    }
    if (span)
        return span;
    if (thread->gc->config.sweep == SL_SWEEP_EAGER || thread->gc->is_at_limit ||
        thread->gc->limit.was_full)
        sl_sweep_for_pages(thread, pages);
    sl_world_leave(thread);
    span = sl_gc_span_create(thread, span_class, 0, &(struct sl_run){0});
    sl_world_return(thread);
    if (span)
        sl_gc_span_adopt(thread, span);
    return span;
}

static bool refill(struct sl_gc_thread *thread, uint32_t span_class, bool anywhere)
{
    if (sl_gc_bin_refill(thread, span_class))
        return true;
    struct sl_span *span = obtain_span(thread, span_class, anywhere);
    if (span)
        sl_gc_bin_fill_from(thread, span_class, span);
    return span != NULL;
}

static SL_NOINLINE bool fill_bin(struct sl_gc_thread *thread, uint32_t span_class)
{
    sl_gc_safepoint(&thread->shown);
    if (thread->bins[span_class].free)
        return true;
    const struct sl_gc *gc = thread->gc;
    if (thread->drawn_bytes >= gc->pace_bytes ||
        ((gc->config.sweep == SL_SWEEP_EAGER || sl_load(&gc->is_over_limit, relaxed)) &&
         sl_gc_bin_needs_span(thread, span_class)))
        sl_pace(thread, 0);
    bool filled = refill(thread, span_class, false);
    for (uint32_t tries = 0; !filled && collect_for_memory(thread, &tries);) {
        filled = refill(thread, span_class, true);
        sl_last_try_end(&thread->gc->heap->pages);
    }
    return filled;
}

SL_INLINE bool bin_is_ready(const struct sl_gc_thread *thread, uint32_t span_class)
{
    return thread->bins[span_class].free && !sl_watch(&thread->shown.safepoint_requested);
}

/* Returns the object's place in the bin's word. */
SL_INLINE size_t take_place(struct sl_gc_bin *bin)
{
    size_t place = (size_t)__builtin_ctzll(bin->free);
    sl_show(&bin->free, bin->free & (bin->free - 1));
    SL_UNPOISON(bin->base + place * bin->object_bytes, bin->object_bytes);
    return place;
}

SL_INLINE void *cleared_object(const struct sl_gc_bin *bin, size_t place)
{
    char *object = bin->base + place * bin->object_bytes;
    return bin->dirty_bytes ? memset(object, 0, bin->dirty_bytes) : object;
}

SL_INLINE uint32_t size_class_of(const struct sl_gc *gc, size_t bytes)
{
    return gc->class_by_words[(bytes + 7) / 8];
}

/* Cleared and described. Until it is adopted, its place counts as free. */
static struct sl_span *new_large_span(struct sl_gc_thread *thread, size_t bytes,
                                      const struct sl_type *type)
{
    struct sl_run dirty;
    sl_fetch_add(&thread->gc->clearing_bytes, bytes, relaxed);
    sl_world_leave(thread);
    struct sl_span *span = sl_gc_span_create(thread, !type, sl_pages_for(bytes, 0), &dirty);
    if (span) {
        struct sl_marked_span *part = sl_marked_span_of(span);
        SL_UNPOISON(part->start, part->bytes);
        sl_large_zero(dirty);
        if (type)
            sl_pointers_describe(part->pointers, 0, part->bytes / 8, type, bytes / type->bytes);
    }
    sl_world_return(thread);
    sl_fetch_sub(&thread->gc->clearing_bytes, bytes, relaxed);
    return span;
}

/* `type` is NULL for no pointers. */
static SL_NOINLINE void *alloc_large(struct sl_gc_thread *thread, size_t bytes,
                                     const struct sl_type *type)
{
    if (bytes > thread->gc->heap->pages.most_pages << SL_PAGE_SHIFT)
        return fail(ENOMEM);
    uint64_t pages = sl_pages_for(bytes, 0);
    sl_gc_safepoint(&thread->shown);
    /* Other threads that waited for the same cycle may have taken the room that it made. */
    for (uint32_t tries = 1;; tries++) {
        sl_pace(thread, pages * SL_PAGE_BYTES);
        sl_sweep_for_pages(thread, pages);
        if (tries == MOST_COLLECTIONS || !sl_limit_needs_cycle(thread->gc, pages * SL_PAGE_BYTES))
            break;
        await_large_objects(thread);
    }
    struct sl_span *span = new_large_span(thread, bytes, type);
    for (uint32_t tries = 0; !span && collect_for_memory(thread, &tries);) {
        span = new_large_span(thread, bytes, type);
        sl_last_try_end(&thread->gc->heap->pages);
    }
    if (!span)
        return fail(ENOMEM);

    struct sl_marked_span *part = sl_marked_span_of(span);
    sl_store(&span->free[0], 0, relaxed);
    sl_store(&part->words[0].marked, thread->gc->marking, relaxed);
    sl_gc_span_adopt(thread, span);
    sl_gc_count_drawn(thread, span, 1);
    sl_gc_count_used(thread, part->bytes, type != NULL);
    sl_pace_report(thread);
    thread->gc->store->give_back(thread, span, false);
    return part->start;
}

SL_INLINE uint32_t plain_class_of(const struct sl_gc_thread *thread, size_t bytes)
{
    return 2 * size_class_of(thread->gc, bytes) + 1;
}

/*
 * From a bin that is ready. Each stop drops the block, so it needs no root, and is black whenever
 * marking runs.
 */
SL_INLINE void *take_plain(struct sl_gc_thread *thread, uint32_t span_class, size_t bytes)
{
    struct sl_gc_bin *bin = &thread->bins[span_class];
    size_t place = take_place(bin);
    /* Of two blocks for tiny objects, the one with more room stays. */
    if (bytes < thread->tiny_used_bytes) {
        thread->tiny_block = bin->base + place * bin->object_bytes;
        thread->tiny_used_bytes = bytes;
    }
    return cleared_object(bin, place);
}

static SL_NOINLINE void *fill_and_take_plain(struct sl_gc_thread *thread, uint32_t span_class,
                                             size_t bytes)
{
    return fill_bin(thread, span_class) ? take_plain(thread, span_class, bytes) : fail(ENOMEM);
}

void *sl_gc_alloc_bytes(struct sl_mutator *mutator, size_t bytes)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    uint32_t span_class = plain_class_of(thread, SL_TINY_BYTES);
    if (bytes < SL_TINY_BYTES) {
        bytes = sl_max(bytes, 1);
        /* A C type's alignment divides its size. */
        size_t offset = sl_round_up(thread->tiny_used_bytes, bytes & -bytes);
        if (offset + bytes <= SL_TINY_BYTES && !sl_watch(&mutator->safepoint_requested)) {
            thread->tiny_used_bytes = offset + bytes;
            sl_count(&thread->packed_objects, 1);
            return thread->tiny_block + offset;
        }
    } else if (bytes <= thread->gc->heap->spans.classes.most_bytes) {
        span_class = plain_class_of(thread, bytes);
    } else {
        return alloc_large(thread, bytes, NULL);
    }
    return SL_LIKELY(bin_is_ready(thread, span_class))
               ? take_plain(thread, span_class, bytes)
               : fill_and_take_plain(thread, span_class, bytes);
}

SL_INLINE bool has_layout(const struct sl_gc_bin *bin, const struct sl_type *type)
{
    return bin->layout.bytes == type->bytes && bin->layout.pointers == type->pointers[0];
}

/* A span tends to hold one type, so the first object's bits are written for all places at once. */
static void describe(const struct sl_gc_thread *thread, struct sl_gc_bin *bin, size_t place,
                     const struct sl_type *type, size_t count)
{
    if (count == 1 && has_layout(bin, type))
        return;
    struct sl_marked_span *part = sl_marked_span_of(bin->span);
    const struct sl_class *info = &thread->gc->heap->spans.classes.of[bin->span->size_class];
    size_t words = bin->object_bytes / 8;
    size_t first = (bin->word * 64 + place) * words;
    struct sl_layout layout = {0};
    if (count > 1 || bin->object_bytes > MOST_LAYOUT_BYTES) {
        sl_pointers_describe(part->pointers, first, words, type, count);
    } else {
        uint64_t bits = type->pointers[0] & sl_bit_range(0, (uint32_t)type->bytes / 8);
        if (bin->unused && first == 0) {
            sl_pointers_describe(part->pointers, 0, words * info->objects,
                                 &(struct sl_type){bin->object_bytes, &bits}, info->objects);
            layout = (struct sl_layout){type->bytes, type->pointers[0]};
        } else {
            sl_pointers_put(part->pointers, first, (uint32_t)words, bits);
        }
    }
    if (layout.bytes || bin->layout.bytes)
        bin->layout = sl_gc_span_of(bin->span)->layout = layout;
}

void *sl_gc_alloc_array(struct sl_mutator *mutator, const struct sl_type *type, size_t count)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    size_t bytes = 0;
    if (type->pointers && type->bytes % 8 != 0)
        return fail(EINVAL);
    if (__builtin_mul_overflow(type->bytes, count, &bytes))
        return fail(ENOMEM);
    if (!type->pointers || bytes == 0)
        return sl_gc_alloc_bytes(mutator, bytes);
    if (bytes > thread->gc->heap->spans.classes.most_bytes)
        return alloc_large(thread, bytes, type);
    uint32_t span_class = 2 * size_class_of(thread->gc, bytes);
    if (!bin_is_ready(thread, span_class) && !fill_bin(thread, span_class))
        return fail(ENOMEM);
    struct sl_gc_bin *bin = &thread->bins[span_class];
    size_t place = take_place(bin);
    describe(thread, bin, place, type, count);
    return cleared_object(bin, place);
}

void *sl_gc_alloc(struct sl_mutator *mutator, const struct sl_type *type)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    if (SL_LIKELY(type->pointers && type->bytes - 1 < MOST_LAYOUT_BYTES)) {
        uint32_t span_class = 2U * thread->gc->class_by_words[type->bytes / 8];
        struct sl_gc_bin *bin = &thread->bins[span_class];
        if (SL_LIKELY(bin_is_ready(thread, span_class) && has_layout(bin, type)))
            return cleared_object(bin, take_place(bin));
    }
    return sl_gc_alloc_array(mutator, type, 1);
}
