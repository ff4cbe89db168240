/*
 * Each bin is sized by its use, within a budget for the thread.
 *
 * - A refill doubles the bin, and a decay halves one that was not used.
 * - A bin that has spilled since its last refill is too small for a cycle that the thread repeats.
 *   Such bins may go on growing up to 7/4 of the budget.
 * - One such bin may take all that room, if it has most of the cache already. Small objects, and
 *   those that are freed in no order, do better to pass through their spans, which hand them out in
 *   the order of their addresses.
 * - A bin that only overflows is a batch of frees on its way to the spans, and is emptied whole. It
 *   is kept deep enough to share each atomic operation among many objects.
 * - With slow-start, nearly idle threads share spans: a thread's first refills of a class are small
 *   and leave the span in the central. So do all refills in an oversubscribed process, where the
 *   budget is small too.
 * - With split-bins, a small class begins with a stack for malloc and one for free, which lets the
 *   processor overlap the calls. Once the class has many live objects it gets one stack for good:
 *   reusing the last object freed keeps temporaries out of the way of the objects that stay.
 */
#include <spanlab/cache.h>

enum { DEPTH, BATCH, BIN_BYTES, BATCH_BYTES, BUDGET };

static const struct sl_parameter parameters[] = {
    [DEPTH] = {"depth", "the most objects in a bin", 1, SL_MOST_BIN_OBJECTS, 16383, false},
    [BATCH] = {"batch",
               "the most objects in a refill; a spill between refills may have twice as many", 1,
               1024, 256, false},
    [BIN_BYTES] = {"bin-bytes", "the most bytes in a bin, but for one object", 8, 1 << 30, 8 << 20,
                   false},
    [BATCH_BYTES] = {"batch-bytes", "the most bytes in a refill, but for one object", 8, 1 << 30,
                     64 << 10, false},
    [BUDGET] =
        {"budget",
         "bytes in all bins beyond which only thrashing ones grow, and again in large blocks", 0,
         1 << 30, 4 << 20, false},
    {0},
};

enum {
    OVERSUBSCRIBED_BUDGET_SHARE = 16,
    FIRST_CAPACITY = 15,
    FIRST_CAPACITY_BYTES = 8192,
    FIRST_REFILLS = 3,
    FIRST_BATCH_BYTES = 512,
    /* After this many overflows with no refill, the thread is only freeing. */
    STREAMING_OVERFLOWS = 4,
    /* For a bin of small objects, and for one that does not thrash. */
    USUAL_DEPTH = 2047,
    USUAL_BIN_BYTES = 512 << 10,
    /* The rest moves down by whole pages. A distance just short of that is slow on Zen 3. */
    DEEP_STEP = USUAL_DEPTH + 1,
    MOST_SMALL_BYTES = 256,
    /* A bin that has drawn more than this holds no mere temporaries. */
    MOST_SPLIT_OBJECTS = 200,
};

static uint64_t budget(const struct sl_cache_view *cache)
{
    bool small = cache->slow_start && cache->oversubscribed;
    return small ? cache->parameters[BUDGET] / OVERSUBSCRIBED_BUDGET_SHARE
                 : cache->parameters[BUDGET];
}

/* At least one. It mostly needs no division. */
static uint32_t objects_in(const struct sl_bin_view *bin, uint64_t bytes, uint64_t most)
{
    return (uint32_t)sl_max(
        most * bin->object_bytes <= bytes ? most : (uint32_t)bytes / bin->object_bytes, 1);
}

/* The capacity doubled as far as the limits allow, unless all bins have `allowed_bytes` already. */
static uint32_t deeper(const struct sl_cache_view *cache, const struct sl_bin_view *bin,
                       uint64_t allowed_bytes, uint64_t most_bytes, uint64_t most_objects)
{
    uint64_t wanted = 2 * (uint64_t)bin->capacity + 1;
    if (bin->capacity == 0) {
        wanted = FIRST_CAPACITY;
        most_bytes = sl_min(most_bytes, FIRST_CAPACITY_BYTES);
    } else if (cache->capacity_bytes >= allowed_bytes) {
        return bin->capacity;
    }
    most_objects = sl_min(sl_min(wanted, most_objects), cache->parameters[DEPTH]);
    most_bytes = sl_min(most_bytes, cache->parameters[BIN_BYTES]);
    return (uint32_t)sl_max(objects_in(bin, most_bytes, most_objects), bin->capacity);
}

static enum sl_reuse reuse(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    bool joined = bin->refills > 0 && bin->reuse == SL_REUSE_FIRST;
    return cache->split_bins && bin->object_bytes <= MOST_SMALL_BYTES && !joined &&
                   bin->drawn <= MOST_SPLIT_OBJECTS
               ? SL_REUSE_LATER
               : SL_REUSE_FIRST;
}

static struct sl_refill refill(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    bool first = cache->slow_start && bin->refills < FIRST_REFILLS;
    bool shares = first || (cache->slow_start && cache->oversubscribed);
    bool thrashes = bin->overflows > 0;
    uint64_t allowed_bytes = thrashes ? budget(cache) / 4 * 7 : budget(cache);
    bool dominates = 2 * (uint64_t)bin->capacity * bin->object_bytes > cache->capacity_bytes;
    uint32_t capacity = thrashes && dominates && !bin->mixed && bin->object_bytes > MOST_SMALL_BYTES
                            ? deeper(cache, bin, allowed_bytes, UINT64_MAX, UINT64_MAX)
                            : deeper(cache, bin, allowed_bytes, USUAL_BIN_BYTES, USUAL_DEPTH);
    if (bin->mixed)
        capacity = (uint32_t)sl_min(capacity, objects_in(bin, USUAL_BIN_BYTES, USUAL_DEPTH));
    uint64_t bytes = cache->parameters[BATCH_BYTES];
    if (first)
        bytes = sl_min(bytes, (uint64_t)FIRST_BATCH_BYTES << bin->refills);
    return (struct sl_refill){
        .capacity = capacity,
        .batch = objects_in(bin, bytes, sl_min(capacity / 2 + 1, cache->parameters[BATCH])),
        .hold = shares ? SL_HOLD_NOT : SL_HOLD_UNTIL_EMPTY,
    };
}

static struct sl_overflow overflow(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    uint32_t depth = bin->depth;
    uint32_t batch = (uint32_t)cache->parameters[BATCH];
    if (bin->capacity == 0)
        return (struct sl_overflow){0, deeper(cache, bin, budget(cache), UINT64_MAX, UINT64_MAX)};
    /* A deep bin spills and shrinks in steps, so that no one call takes long. */
    if (depth > USUAL_DEPTH && bin->overflows >= STREAMING_OVERFLOWS)
        return (struct sl_overflow){DEEP_STEP,
                                    bin->mixed ? (uint32_t)sl_max(depth - DEEP_STEP, USUAL_DEPTH)
                                               : bin->capacity};
    if (bin->overflows < STREAMING_OVERFLOWS)
        return (struct sl_overflow){(uint32_t)sl_min((depth + 1) / 2, 2 * batch), bin->capacity};
    /* One less than a batch: with its bottom, the stack then fills a power of two. */
    return (struct sl_overflow){
        depth, deeper(cache, bin, budget(cache), cache->parameters[BATCH_BYTES], batch - 1)};
}

static struct sl_decay decay(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    (void)cache;
    return (struct sl_decay){!bin->used, bin->used ? bin->capacity : bin->capacity / 2};
}

const struct sl_cache_ops sl_cache_tuned = {
    .name = "tuned",
    .summary = "each bin grows and shrinks with its use, within a budget",
    .parameters = parameters,
    .reuse = reuse,
    .refill = refill,
    .overflow = overflow,
    .decay = decay,
    .large_bytes = budget,
};

/* It splits no bins: to swap two stacks, a thread would have to take its CPU's cache. */
const struct sl_cache_ops sl_cache_per_cpu = {
    .name = "per-cpu",
    .summary = "as tuned, with one cache for each CPU, which its threads share through rseq",
    .parameters = parameters,
    .refill = refill,
    .overflow = overflow,
    .decay = decay,
    .large_bytes = budget,
    .per_cpu = true,
};
