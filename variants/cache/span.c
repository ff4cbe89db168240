/*
 * A bin holds one span's worth of objects. A refill takes all that one span has free, and a full
 * bin is emptied whole. A freed object is the next to be handed out.
 */
#include <spanlab/cache.h>

enum { FIRST_REFILLS = 3, FIRST_DIRECT_FREES = 4 };
enum { LARGE_BYTES = 4 << 20, OVERSUBSCRIBED_LARGE_BYTES = 256 << 10 };

/* With slow-start, a thread's first refills leave the span in the central for other threads. */
static struct sl_refill refill(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    bool first = cache->slow_start && bin->refills < FIRST_REFILLS;
    bool shares = first || (cache->slow_start && cache->oversubscribed);
    return (struct sl_refill){bin->span_objects, bin->span_objects,
                              shares ? SL_HOLD_NOT : SL_HOLD_UNTIL_EMPTY, first};
}

/* With slow-start, the first frees of a class that the thread never allocated skip the bin. */
static struct sl_overflow overflow(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    bool direct = cache->slow_start && bin->refills == 0 && bin->overflows < FIRST_DIRECT_FREES;
    return (struct sl_overflow){bin->depth, direct ? 0 : bin->span_objects};
}

static struct sl_decay decay(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    (void)cache;
    return (struct sl_decay){!bin->used, bin->used ? bin->capacity : bin->capacity / 2};
}

static uint64_t large_bytes(const struct sl_cache_view *cache)
{
    return cache->slow_start && cache->oversubscribed ? OVERSUBSCRIBED_LARGE_BYTES : LARGE_BYTES;
}

const struct sl_cache_ops sl_cache_span = {
    .name = "span",
    .summary = "a bin holds one span's worth of objects, and is emptied whole",
    .refill = refill,
    .overflow = overflow,
    .decay = decay,
    .large_bytes = large_bytes,
};
