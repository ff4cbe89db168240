/*
 * Go's thread cache. A bin has the free objects of one span, hands them out by rising address, and
 * exchanges the span at the central when they are used up. A free goes to its span.
 *
 * In Go a dead object waits for the next sweep, so a span comes back with many free objects at
 * once. Here it comes back when reuse-percent of them are free.
 */
#include <spanlab/cache.h>

enum { REUSE_PERCENT };
enum { LARGE_BYTES = 4 << 20 };

static const struct sl_parameter parameters[] = {
    [REUSE_PERCENT] = {"reuse-percent", "how much of a span must be free before it is reused",
                       .least = 0, .most = 100, .standard = 75},
    {0},
};

static uint32_t reuse_objects(const uint64_t *values, uint32_t span_objects)
{
    return (uint32_t)(span_objects * values[REUSE_PERCENT] / 100);
}

static enum sl_reuse reuse(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    (void)cache, (void)bin;
    return SL_REUSE_NEVER;
}

static struct sl_refill refill(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    (void)cache;
    return (struct sl_refill){bin->span_objects, bin->span_objects, SL_HOLD_UNTIL_REFILL, false};
}

/* No bin of this policy takes a freed object, so none is ever full. */
static struct sl_overflow overflow(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    (void)cache;
    return (struct sl_overflow){0, bin->capacity};
}

/* Go keeps no large blocks. This is for large-cache=on. */
static uint64_t large_bytes(const struct sl_cache_view *cache)
{
    (void)cache;
    return LARGE_BYTES;
}

const struct sl_cache_ops sl_cache_mcache = {
    .name = "mcache",
    .summary = "one span for each class, used forwards; a free goes to its span (Go)",
    .parameters = parameters,
    .reuse = reuse,
    .refill = refill,
    .overflow = overflow,
    .large_bytes = large_bytes,
    .reuse_objects = reuse_objects,
};
