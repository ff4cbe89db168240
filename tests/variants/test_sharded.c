/* Stealing, on a pretended machine: 2 nodes of 2 caches of 2 cores of 2 CPUs. */
#include "core/base/meta.h"
#include "tests/support/testing.h"
#include "variants/catalog/catalog.h"

static uint32_t current_cpu;

static uint32_t pretended_cpu(void)
{
    return current_cpu;
}

static enum sl_distance pretended_distance(uint32_t first, uint32_t second)
{
    uint32_t apart = first ^ second;
    return apart < 2   ? SL_SAME_CORE
           : apart < 4 ? SL_SAME_CACHE
           : apart < 8 ? SL_SAME_NODE
                       : SL_REMOTE;
}

#define sl_cpu_current pretended_cpu
#define sl_cpu_distance pretended_distance
#define sl_central_sharded pretended_sharded
#include "variants/central/sharded.c" // NOLINT(bugprone-suspicious-include)
#undef sl_cpu_current
#undef sl_cpu_distance

TEST(a_pop_takes_from_the_nearest_shard_that_has_a_span)
{
    static const uint32_t pushers[] = {4, 13, 5, 1, 1000, 7};
    static const uint32_t nearest_first[] = {5, 4, 7, 1};
    static struct sl_span_link spans[SL_CPU_LIMIT];
    static struct sharded_central central;
    struct sl_config config;
    struct sl_meta meta = {0};
    struct sl_thread thread = {0};
    assert_true(sl_config_parse("", &config, NULL));
    init(&central, &(struct sl_variant_env){.meta = &meta, .lock = &config.lock});
    for (size_t index = 0; index < SL_COUNT_OF(pushers); index++) {
        current_cpu = pushers[index];
        push(&central, &thread, 0, &spans[current_cpu]);
    }
    current_cpu = 5;
    for (size_t index = 0; index < SL_COUNT_OF(nearest_first); index++)
        assert_ptr_equal(pop(&central, &thread, 0), &spans[nearest_first[index]]);
    assert_non_null(pop(&central, &thread, 0));
    assert_non_null(pop(&central, &thread, 0));
    assert_null(pop(&central, &thread, 0));
    sl_meta_destroy(&meta);
}

TEST(this_machine_has_distances)
{
    assert_int_equal(sl_cpu_distance(sl_cpu_current(), SL_CPU_LIMIT - 1) == SL_SAME_CORE, false);
    assert_int_equal(sl_cpu_distance(0, 0), SL_SAME_CORE);
    assert_int_equal(sl_cpu_distance(0, 1), sl_cpu_distance(1, 0));
}
