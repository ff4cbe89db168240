/*
 * cache=span is Go's geometry: a bin holds one span's worth of objects, a refill takes all that
 * one span has free, and a full bin is emptied whole.
 *
 * cache=tuned sizes each bin by use. A miss doubles it, within a budget. A bin that only
 * overflows is a batch of frees on its way to the spans: it is kept deep enough to share each
 * atomic operation among many objects, or shallow if they have no span in common, since each
 * would then pin a span of its own.
 *
 * With slow-start, a thread's first refills of a class are small and leave the span in the
 * central, so that nearly idle threads share spans. Its first frees of a class that it never
 * allocated go straight to their spans: reusing them would share cache lines with their allocator.
 */
#include "core/cache/bin.h"

#include "core/base/os.h"
#include "core/scavenge/scavenger.h"
#include "core/spans/span.h"

#include <spanlab/bits.h>

#include <string.h>

#define MOST_BIN_BYTES (512 * SL_KIB)
#define MOST_BATCH_BYTES (64 * SL_KIB)
#define FIRST_BATCH_BYTES (SL_KIB / 2)

enum {
    MOST_OBJECTS = 2047,
    FIRST_CAPACITY = 15,
    MOST_BATCH = 255,
    SCATTERED_BATCH = 63,
    YOUNG_REFILLS = 3,
    DIRECT_FREES = 4,
    /* Smaller objects lie close enough for the processor to fetch them ahead by itself. */
    LEAST_PREFETCH_BYTES = 128,
    MOST_PREFETCHED_FREES = 64,
    /* A split bin that has drawn more than this holds no mere temporaries. */
    MOST_SPLIT_OBJECTS = 200,
    /* After this many overflows with no refill, the thread is only freeing. */
    STREAMING_OVERFLOWS = 4,
};

static uint64_t object_bytes(const struct sl_cache *cache, uint32_t size_class)
{
    return cache->heap->classes.of[size_class].object_bytes;
}

static uint64_t objects_in(const struct sl_cache *cache, uint32_t size_class, uint64_t bytes,
                           uint64_t most)
{
    return sl_min(sl_max(bytes * cache->heap->classes.of[size_class].reciprocal >> 32, 1), most);
}

/* Doubles the bin, up to `most` objects and within the cache's budget. */
static void deepen(struct sl_cache *cache, uint32_t size_class, uint64_t most)
{
    uint64_t capacity = sl_bin_capacity(cache, size_class);
    if (cache->heap->config.cache == SL_CACHE_SPAN)
        most = cache->heap->classes.of[size_class].objects;
    else if (capacity == 0)
        most = objects_in(cache, size_class, 8 * SL_KIB, FIRST_CAPACITY);
    else if (cache->capacity_bytes < sl_cache_budget(cache->heap))
        most = sl_min(most, 2 * capacity + 1);
    else
        return;
    if (most > capacity)
        sl_stacks_set_capacity(cache, size_class, most);
}

/* Frees the oldest objects. Returns whether they were scattered over many spans. */
static bool spill(struct sl_cache *cache, uint32_t size_class, uint64_t count)
{
    void **objects = cache->bottom[size_class] + 1;
    uint64_t kept = sl_stack_depth(cache, size_class) - count;
    if (count == 0)
        return false;
    bool scattered = sl_span_put(cache, size_class, objects, (uint32_t)count);
    memmove(objects, objects + count, kept * sizeof *objects);
    sl_show(&cache->top[size_class], objects + kept - 1);
    sl_scavenger_note_freed(cache, count * object_bytes(cache, size_class));
    return scattered;
}

static void leave_span(struct sl_cache *cache, struct sl_bin *bin)
{
    struct sl_span *span = bin->span;
    bin->span = NULL;
    if (span)
        sl_span_give_up(cache, span);
}

static uint64_t refill_batch(const struct sl_cache *cache, uint32_t size_class, bool young)
{
    uint64_t capacity = sl_bin_capacity(cache, size_class);
    if (cache->heap->config.cache == SL_CACHE_SPAN)
        return capacity;
    uint64_t bytes =
        young ? FIRST_BATCH_BYTES << cache->bins[size_class].refills : MOST_BATCH_BYTES;
    return objects_in(cache, size_class, bytes, sl_min(capacity / 2 + 1, MOST_BATCH + 1));
}

void *sl_bin_refill(struct sl_cache *cache, uint32_t size_class)
{
    struct sl_bin *bin = &cache->bins[size_class];
    bool young = cache->heap->config.slow_start && bin->refills < YOUNG_REFILLS;
    if (sl_bin_is_split(cache, size_class) && bin->drawn > MOST_SPLIT_OBJECTS) {
        sl_stacks_join(cache, size_class);
        if (sl_stack_depth(cache, size_class) > 0)
            return sl_stack_pop(cache, size_class);
    }
    deepen(cache, size_class, objects_in(cache, size_class, MOST_BIN_BYTES, MOST_OBJECTS));
    uint32_t stack = cache->stack_of_class[size_class];

    /* A bin that found no memory for a stack still serves one object at a time. */
    void *only = NULL;
    bool has_room = sl_bin_capacity(cache, size_class) > 0;
    void **objects = has_room ? cache->bottom[stack] + 1 : &only;
    uint32_t batch = has_room ? (uint32_t)refill_batch(cache, size_class, young) : 1;
    uint32_t count = 0;
    while (count == 0) {
        if (!bin->span)
            bin->span = sl_span_obtain(cache, size_class);
        if (!bin->span)
            return NULL;
        bool drained = false;
        count = sl_span_take(cache, bin->span, objects, batch, young, &drained);
        if (drained || young || sl_heap_is_crowded(cache->heap))
            leave_span(cache, bin);
    }

    /* Their first writes would miss, and the next atomic operation would wait for them all. */
    if (cache->heap->config.prefetch && object_bytes(cache, size_class) >= LEAST_PREFETCH_BYTES) {
        for (uint32_t index = count; index-- > 0;)
            __builtin_prefetch(objects[index], 1);
    }
    bin->refills = (uint8_t)sl_min(bin->refills + 1U, UINT8_MAX);
    bin->overflows = 0;
    bin->active = true;
    sl_scavenger_note_reused(cache, count * object_bytes(cache, size_class));
    bin->drawn += count;
    sl_show(&cache->top[stack], cache->bottom[stack] + count - 1);
    SL_UNPOISON(objects[count - 1], object_bytes(cache, size_class));
    return objects[count - 1];
}

static void make_room(struct sl_cache *cache, uint32_t size_class)
{
    uint64_t depth = sl_stack_depth(cache, size_class);
    if (cache->heap->config.cache == SL_CACHE_SPAN || depth == 0) {
        spill(cache, size_class, depth);
        deepen(cache, size_class, 1);
    } else if (cache->capacity_bytes > 2 * sl_cache_budget(cache->heap) && depth > 1) {
        spill(cache, size_class, depth);
        sl_stacks_set_capacity(cache, size_class, depth / 2);
    } else if (cache->bins[size_class].overflows < STREAMING_OVERFLOWS) {
        spill(cache, size_class, sl_min((depth + 1) / 2, 2 * (uint64_t)MOST_BATCH));
    } else {
        uint64_t count = sl_min(depth, 2 * (uint64_t)MOST_BATCH);
        if (spill(cache, size_class, count) && count > SCATTERED_BATCH)
            sl_stacks_set_capacity(cache, size_class, sl_max(depth / 2, depth - count + 1));
        else
            deepen(cache, size_class, objects_in(cache, size_class, MOST_BATCH_BYTES, MOST_BATCH));
    }
}

/*
 * A program that frees neighbours in order mostly reads each first. Without this, none of those
 * reads would be on its way during the spill. The longer the spill, the more are fetched.
 */
static void prefetch_next_frees(const struct sl_cache *cache, uint32_t size_class, char *object)
{
    uint64_t bytes = object_bytes(cache, size_class);
    if ((uintptr_t)object - (uintptr_t)*cache->top[size_class] != bytes)
        return;
    uint64_t lines = sl_min(sl_stack_depth(cache, size_class) / 4, MOST_PREFETCHED_FREES);
    for (uint64_t line = 1; line <= lines; line++)
        __builtin_prefetch((void *)((uintptr_t)object + line * sl_max(bytes, SL_CACHE_LINE)));
}

void sl_bin_overflow(struct sl_cache *cache, uint32_t size_class, void *object)
{
    struct sl_bin *bin = &cache->bins[size_class];
    bool direct = cache->heap->config.slow_start && bin->refills == 0 &&
                  bin->overflows < DIRECT_FREES && sl_bin_capacity(cache, size_class) == 0;
    if (cache->heap->config.prefetch)
        prefetch_next_frees(cache, size_class, object);
    if (!direct)
        make_room(cache, size_class);
    bin->overflows = (uint8_t)sl_min(bin->overflows + 1U, UINT8_MAX);
    bin->active = true;
    if (!sl_bin_push(cache, size_class, object)) {
        SL_POISON(object, object_bytes(cache, size_class));
        sl_span_put(cache, size_class, &object, 1);
    }
}

static void flush(struct sl_cache *cache, uint32_t size_class)
{
    spill(cache, size_class, sl_stack_depth(cache, size_class));
    if (sl_bin_is_split(cache, size_class)) {
        sl_stacks_swap(cache, size_class);
        spill(cache, size_class, sl_stack_depth(cache, size_class));
    }
    cache->bins[size_class].drawn = 0;
    leave_span(cache, &cache->bins[size_class]);
}

void sl_bins_flush(struct sl_cache *cache)
{
    for (uint32_t size_class = 1; size_class < cache->heap->classes.count; size_class++) {
        flush(cache, size_class);
        cache->bins[size_class].spans_this_period = 0;
    }
}

void sl_bins_decay(struct sl_cache *cache)
{
    for (uint32_t size_class = 1; size_class < cache->heap->classes.count; size_class++) {
        struct sl_bin *bin = &cache->bins[size_class];
        if (!bin->active && sl_stack_depth(cache, size_class) == bin->depth_at_decay) {
            flush(cache, size_class);
            sl_stacks_set_capacity(cache, size_class, sl_bin_capacity(cache, size_class) / 2);
        }
        bin->active = bin->found_none_elsewhere = false;
        bin->depth_at_decay = (uint16_t)sl_stack_depth(cache, size_class);
    }
}

void sl_bins_reset(struct sl_cache *cache)
{
    for (uint32_t size_class = 1; size_class < cache->heap->classes.count; size_class++) {
        sl_stacks_set_capacity(cache, size_class, 0);
        cache->bins[size_class].refills = 0;
        cache->bins[size_class].overflows = 0;
    }
    sl_stacks_reset(cache);
}
