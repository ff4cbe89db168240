/* A cache policy: every bin has the same depth, and fills and empties by half. */
#include <spanlab/plugin.h>

enum { DEPTH };

static const struct sl_parameter parameters[] = {
    [DEPTH] = {"depth", "objects in a bin", 2, 4096, 32, false},
    {0},
};

static struct sl_refill refill(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    (void)bin;
    uint32_t depth = (uint32_t)cache->parameters[DEPTH];
    return (struct sl_refill){.capacity = depth, .batch = depth / 2};
}

static struct sl_overflow overflow(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    uint32_t depth = (uint32_t)cache->parameters[DEPTH];
    return (struct sl_overflow){.spill = bin->depth / 2, .capacity = depth};
}

static const struct sl_cache_ops fixed = {
    .name = "fixed",
    .summary = "bins of one depth",
    .parameters = parameters,
    .refill = refill,
    .overflow = overflow,
};

SL_PLUGIN(.caches = {&fixed});
