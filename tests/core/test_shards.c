/* Shards on a machine of many CPUs. This program tells the allocator which CPU it is on. */
#include "tests/support/testing.h"

#include <spanlab/spanlab.h>

#include <sched.h>

enum { CPUS = 24, COUNT = 100000, BYTES = 128 };

static struct sl_heap *heap;
static int current_cpu; /* one thread runs at a time */
static void *blocks[COUNT];

int sched_getcpu(void)
{
    return current_cpu;
}

static void on_cpu(int cpu, void *(*routine)(void *))
{
    current_cpu = cpu;
    join(spawn(routine, NULL));
    current_cpu = 0;
}

static void open_heap(const char *configuration)
{
    sl_heap_destroy(heap);
    heap = sl_heap_create(configuration, NULL);
    sl_free(heap, sl_alloc(heap, 1));
}

static uint64_t touched_bytes(void)
{
    struct sl_stats stats;
    sl_heap_stats(heap, &stats);
    return stats.heap_bytes - stats.released_bytes;
}

static void *leave_survivors(void *unused)
{
    for (size_t index = 0; index < COUNT; index++)
        blocks[index] = sl_alloc(heap, BYTES);
    for (size_t index = 0; index < COUNT; index++)
        sl_free(heap, index % 100 ? blocks[index] : NULL);
    return unused;
}

static void sparse_spans_of_other_shards_are_reused(void **state)
{
    (void)state;
    open_heap("idle-ms=1000000");
    for (int cpu = 1; cpu < CPUS; cpu++)
        on_cpu(cpu, leave_survivors);
    /* Each shard touches 2 MiB before it looks elsewhere. With no reuse it would be 12. */
    assert_in_range(touched_bytes(), COUNT * BYTES, COUNT * BYTES + CPUS * 3 * SL_MIB);
}

static void *small_then_big(void *unused)
{
    for (size_t index = 0; index < COUNT; index++)
        blocks[index] = sl_alloc(heap, 1024);
    for (size_t index = 0; index < COUNT; index++)
        sl_free(heap, blocks[index]);
    for (size_t index = 0; index < 10; index++)
        REQUIRE(sl_alloc(heap, 8 * SL_MIB));
    return unused;
}

static void big_blocks_reuse_the_threads_own_shard(void **state)
{
    (void)state;
    open_heap("idle-ms=1000000");
    on_cpu(1, small_then_big);
    assert_in_range(touched_bytes(), COUNT * SL_KIB, COUNT * SL_KIB * 5 / 4);
}

static void *brief_peak(void *unused)
{
    sl_free(heap, sl_alloc(heap, 3 * SL_MIB));
    return unused;
}

static void a_little_in_each_shard_is_released_under_light_use(void **state)
{
    (void)state;
    open_heap("idle-ms=300");
    for (int cpu = 1; cpu < CPUS; cpu++)
        on_cpu(cpu, brief_peak);
    for (int ms = 0; ms < 20000 && touched_bytes() > 4 * SL_MIB; ms++) {
        sl_free(heap, sl_alloc(heap, 1));
        sleep_ms(1);
    }
    assert_in_range(touched_bytes(), 0, 4 * SL_MIB);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sparse_spans_of_other_shards_are_reused),
        cmocka_unit_test(big_blocks_reuse_the_threads_own_shard),
        cmocka_unit_test(a_little_in_each_shard_is_released_under_light_use),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
