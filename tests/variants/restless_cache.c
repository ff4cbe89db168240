/* A correct cache policy that gives every answer that the contract allows, at random. */
#include <spanlab/plugin.h>

enum { REUSE };
enum { ANY_REUSE = SL_REUSE_NEVER + 1 };

static const struct sl_parameter parameters[] = {
    [REUSE] = {"reuse", "an enum sl_reuse, or 3 for any", 0, ANY_REUSE, ANY_REUSE, false},
    {0},
};

static uint32_t below(const struct sl_cache_view *cache, uint64_t bound)
{
    uint64_t *random = cache->state;
    *random = *random * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)((*random >> 33) % bound);
}

static uint32_t any_capacity(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    if (below(cache, 4) > 0)
        return bin->capacity;
    return below(cache, 512) > 0 ? below(cache, 1U << below(cache, 9)) : SL_MOST_BIN_OBJECTS;
}

static enum sl_reuse reuse(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    if (cache->parameters[REUSE] != ANY_REUSE)
        return (enum sl_reuse)cache->parameters[REUSE];
    return below(cache, 4) > 0 ? bin->reuse : below(cache, ANY_REUSE);
}

static struct sl_refill refill(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    uint32_t capacity = any_capacity(cache, bin);
    uint32_t batch = 1 + below(cache, sl_max(capacity, 1));
    enum sl_span_hold hold = below(cache, SL_HOLD_NOT + 1);
    return (struct sl_refill){capacity, batch, hold, below(cache, 2)};
}

static struct sl_overflow overflow(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    uint32_t spill = below(cache, bin->depth + 1);
    return (struct sl_overflow){spill, any_capacity(cache, bin)};
}

static struct sl_decay decay(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    bool flush = below(cache, 2);
    return (struct sl_decay){flush, any_capacity(cache, bin)};
}

static uint64_t large_bytes(const struct sl_cache_view *cache)
{
    return (uint64_t)1 << below(cache, 24);
}

static const struct sl_cache_ops restless = {
    .name = "restless",
    .summary = "answers at random",
    .parameters = parameters,
    .bytes = sizeof(uint64_t),
    .reuse = reuse,
    .refill = refill,
    .overflow = overflow,
    .decay = decay,
    .large_bytes = large_bytes,
};

SL_PLUGIN(.caches = {&restless});
