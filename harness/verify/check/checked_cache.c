/* A cache policy that passes each call on to another, and checks its answers. */
#include "harness/verify/check/fixture.h"
#include "harness/verify/isolate.h"
#include "variants/catalog/catalog.h"

#include <string.h>

#define BIN "a bin of %u-byte objects with depth %u and capacity %u"
#define BIN_FIGURES(bin) (bin)->object_bytes, (bin)->depth, (bin)->capacity

/* It follows the policy's state, and stays zero. */
enum { GUARD_BYTES = 256 };

/* Constant while a heap uses it. */
static struct sl_cache_ops policy;

static void check_state(const struct sl_cache_view *cache, const char *call)
{
    const char *guard = (const char *)cache->state + policy.bytes;
    if (guard[0] != 0 || memcmp(guard, guard + 1, GUARD_BYTES - 1) != 0)
        check_fail("%s wrote past the %zu bytes of state that the policy declares", call,
                   policy.bytes);
}

static void check_capacity(const struct sl_bin_view *bin, uint32_t capacity, const char *call)
{
    if (capacity > SL_MOST_BIN_OBJECTS)
        check_fail("%s asks for a capacity of %u, and the most is %d, for " BIN, call, capacity,
                   SL_MOST_BIN_OBJECTS, BIN_FIGURES(bin));
}

static enum sl_reuse reuse(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    enum sl_reuse answer = policy.reuse(cache, bin);
    check_state(cache, "reuse");
    if (answer > SL_REUSE_NEVER)
        check_fail("reuse answers %u, which is no enum sl_reuse", answer);
    return answer;
}

static struct sl_refill refill(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    struct sl_refill answer = policy.refill(cache, bin);
    check_state(cache, "refill");
    check_capacity(bin, answer.capacity, "refill");
    if (answer.batch == 0 || answer.batch > sl_max(answer.capacity, 1))
        check_fail("refill asks for a batch of %u with a capacity of %u, for " BIN, answer.batch,
                   answer.capacity, BIN_FIGURES(bin));
    if (answer.hold > SL_HOLD_NOT)
        check_fail("refill answers with a hold of %u, which is no enum sl_span_hold", answer.hold);
    return answer;
}

static struct sl_overflow overflow(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    struct sl_overflow answer = policy.overflow(cache, bin);
    check_state(cache, "overflow");
    check_capacity(bin, answer.capacity, "overflow");
    if (answer.spill > bin->depth)
        check_fail("overflow spills %u objects from " BIN, answer.spill, BIN_FIGURES(bin));
    return answer;
}

static struct sl_decay decay(const struct sl_cache_view *cache, const struct sl_bin_view *bin)
{
    struct sl_decay answer = policy.decay(cache, bin);
    check_state(cache, "decay");
    check_capacity(bin, answer.capacity, "decay");
    return answer;
}

static uint64_t large_bytes(const struct sl_cache_view *cache)
{
    uint64_t answer = policy.large_bytes(cache);
    check_state(cache, "large_bytes");
    return answer;
}

static uint32_t reuse_objects(const uint64_t *parameters, uint32_t span_objects)
{
    uint32_t answer = policy.reuse_objects(parameters, span_objects);
    if (answer > span_objects)
        check_fail("reuse_objects asks for %u free objects of a span that has %u", answer,
                   span_objects);
    return answer;
}

struct sl_heap *checked_heap(struct sl_config config)
{
    policy = config.cache;
    config.cache.bytes += GUARD_BYTES;
    config.cache.reuse = policy.reuse ? reuse : NULL;
    config.cache.refill = refill;
    config.cache.overflow = overflow;
    config.cache.decay = policy.decay ? decay : NULL;
    config.cache.large_bytes = policy.large_bytes ? large_bytes : NULL;
    config.cache.reuse_objects = policy.reuse_objects ? reuse_objects : NULL;
    struct sl_error error;
    struct sl_heap *heap = sl_catalog_build_heap(&config, &error);
    if (!heap)
        check_fail("%s", error.message);
    return heap;
}
