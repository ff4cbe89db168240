/* Shards on a machine of many CPUs. This program tells the allocator which CPU it is on. */
#include "tests/core/heap_fixture.h"

enum { CPUS = 24, COUNT = 100000, BYTES = 128 };

static int current_cpu; /* one thread runs at a time */
static void *blocks[COUNT];

int sched_getcpu(void)
{
    return current_cpu;
}

static void on_cpu(int cpu, void *(*routine)(void *), void *argument)
{
    current_cpu = cpu;
    join(spawn(routine, argument));
    current_cpu = 0;
}

static void open_and_use(const char *keys)
{
    open_heap(keys);
    keep_freed_pages();
    sl_free(heap, sl_alloc(heap, 1));
}

static uint64_t touched_bytes(void)
{
    struct sl_stats stats = stats_now();
    return stats.heap_bytes - stats.released_bytes;
}

static void *leave_survivors(void *unused)
{
    take_blocks(sl_heap_cache(heap), blocks, COUNT, BYTES);
    free_blocks(sl_heap_cache(heap), blocks, COUNT, 100);
    return unused;
}

TEST(sparse_spans_of_other_shards_are_reused)
{
    open_and_use("idle-ms=1000000");
    for (int cpu = 1; cpu < CPUS; cpu++)
        on_cpu(cpu, leave_survivors, NULL);
    /* Each shard touches 2 MiB before it looks elsewhere. With no reuse it would be 12. */
    assert_in_range(touched_bytes(), COUNT * BYTES, COUNT * BYTES + CPUS * 3 * SL_MIB);
}

static void *small_then_big(void *unused)
{
    take_blocks(sl_heap_cache(heap), blocks, COUNT, 1024);
    free_blocks(sl_heap_cache(heap), blocks, COUNT, 0);
    take_blocks(sl_heap_cache(heap), blocks, 10, 8 * SL_MIB);
    return unused;
}

TEST(big_blocks_reuse_the_threads_own_shard)
{
    open_and_use("idle-ms=1000000");
    on_cpu(1, small_then_big, NULL);
    assert_in_range(touched_bytes(), COUNT * SL_KIB, COUNT * SL_KIB * 5 / 4);
}

static void *brief_peak(void *unused)
{
    sl_free(heap, sl_alloc(heap, 3 * SL_MIB));
    return unused;
}

TEST(a_little_in_each_shard_is_released_under_light_use)
{
    open_and_use("idle-ms=300");
    for (int cpu = 1; cpu < CPUS; cpu++)
        on_cpu(cpu, brief_peak, NULL);
    for (int ms = 0; ms < 20000 && touched_bytes() > 4 * SL_MIB; ms++) {
        sl_free(heap, sl_alloc(heap, 1));
        sleep_ms(1);
    }
    assert_in_range(touched_bytes(), 0, 4 * SL_MIB);
}

static void *cycle(void *bytes)
{
    size_t count = *(size_t *)bytes / 8192;
    take_blocks(sl_heap_cache(heap), blocks, count, 8192);
    /* In two passes, so that each span is listed and then dies in its central. */
    for (size_t index = 0; index < 2 * count; index += 2)
        sl_free(heap, blocks[index < count ? index : index - count + 1]);
    return NULL;
}

TEST(stolen_pages_leave_no_dead_descriptors)
{
    for (size_t mib = 2; mib <= 32; mib *= 4) {
        open_and_use("idle-ms=1000000");
        on_cpu(1, cycle, &(size_t){mib * SL_MIB});
        uint64_t early_bytes = 0;
        for (int turn = 0; turn < 2000; turn++) {
            cycle(&(size_t){3 * SL_MIB / 2});
            early_bytes = turn == 20 ? stats_now().metadata_bytes : early_bytes;
        }
        assert_in_range(stats_now().metadata_bytes, 0, early_bytes + 32 * SL_KIB);
    }
}

/* A cache for each CPU stands for a thread that never ends. */
static struct sl_cache *cache_on(int cpu)
{
    current_cpu = cpu;
    return sl_cache_create(heap);
}

TEST(growing_snapshots_cost_their_addresses_once)
{
    enum { STEPS = 60, STEP_MIB = 16 };
    static const char *const layouts[] = {"idle-ms=1000000", "idle-ms=1000000,arena=linear"};
    for (size_t layout = 0; layout < (*LINEAR_LIMIT ? 1 : 2); layout++) {
        open_heap(layouts[layout]);
        struct sl_cache *worker = cache_on(1);
        for (size_t step = 1; step <= STEPS; step++) {
            current_cpu = 0;
            void *snapshot = sl_alloc(heap, step * STEP_MIB * SL_MIB);
            assert_non_null(snapshot);
            current_cpu = 1;
            take_blocks(worker, blocks, STEP_MIB, SL_MIB);
            current_cpu = 0;
            sl_free(heap, snapshot);
        }
        /* The data and its last snapshot. */
        assert_in_range(stats_now().heap_bytes, 0, 9 * SL_MIB * STEPS * STEP_MIB / 4);
    }
}

static void take_and_free(struct sl_cache *cache, size_t mib)
{
    take_blocks(cache, blocks, mib, SL_MIB + 1);
    free_blocks(cache, blocks, mib, 0);
}

TEST(a_peak_that_moves_between_cpus_costs_its_addresses_once)
{
    enum { PEAK_MIB = 1000 };
    open_and_use("idle-ms=1000000");
    for (int cpu = 1; cpu < 8; cpu++) {
        struct sl_cache *cache = cache_on(cpu);
        take_and_free(cache, PEAK_MIB);
        sl_cache_trim(cache);
    }
    current_cpu = 0;
    assert_in_range(stats_now().heap_bytes, 0, (PEAK_MIB + 8 * 2 * 64) * SL_MIB);
}

TEST(a_shard_in_use_keeps_its_pages_up_to_the_limit)
{
    for (size_t mib = 40; mib <= 200; mib += 160) {
        open_and_use("idle-ms=1000000,large-cache=off,stagger=off");
        struct sl_cache *owner = cache_on(1);
        take_and_free(owner, mib);
        struct sl_cache *thief = cache_on(2);
        for (size_t index = 0; index < 2 * mib; index++) {
            current_cpu = 1;
            sl_cache_free(owner, sl_cache_alloc(owner, SL_MIB));
            current_cpu = 2;
            assert_non_null(sl_cache_alloc(thief, SL_MIB / 2));
        }
        uint64_t kept_mib = mib < 64 ? mib : 64;
        assert_in_range(stats_now().idle_bytes, kept_mib * SL_MIB, (kept_mib + 2) * SL_MIB);
    }
    current_cpu = 0;
}

static void take_a_turn(struct sl_cache *cache, size_t least_bytes, uint64_t *random)
{
    size_t count = 0;
    for (size_t total = 0; total < 32 * SL_MIB; count++) {
        size_t bytes = random_between(random, least_bytes, 4 * least_bytes);
        blocks[count] = sl_cache_alloc(cache, bytes);
        total += bytes;
    }
    while (count > 0)
        sl_cache_free(cache, blocks[--count]);
}

TEST(threads_that_take_turns_share_one_peak)
{
    for (size_t least_bytes = 400; least_bytes < SL_MIB; least_bytes *= 22) {
        for (int cpus = 2; cpus <= 5; cpus += 3) {
            open_and_use("idle-ms=1000000");
            struct sl_cache *caches[5];
            for (int cpu = 0; cpu < cpus; cpu++)
                caches[cpu] = cache_on(cpu);
            uint64_t early_bytes = 0;
            uint64_t random = 1;
            for (int turn = 0; turn < 160; turn++) {
                current_cpu = turn % cpus;
                take_a_turn(caches[current_cpu], least_bytes, &random);
                early_bytes = turn == 6 * cpus ? touched_bytes() : early_bytes;
            }
            assert_in_range(touched_bytes(), 0, early_bytes + cpus * 2 * SL_MIB);
        }
    }
    current_cpu = 0;
}

static void leave_holes(struct sl_cache *cache, size_t count)
{
    take_blocks(cache, blocks, 2 * count, 40 * SL_KIB);
    free_blocks(cache, blocks, 2 * count, 2);
}

TEST(short_holes_do_not_hide_the_idle_pages_of_other_shards)
{
    enum { PEAK_MIB = 48 };
    for (int fragmented = 1; fragmented < 8; fragmented += 6) {
        open_and_use("idle-ms=1000000,large-cache=off");
        struct sl_cache *caches[8];
        for (int cpu = 1; cpu < 8; cpu++) {
            caches[cpu] = cache_on(cpu);
            leave_holes(caches[cpu], cpu <= fragmented ? 1500 : 0);
        }
        uint64_t before = touched_bytes();
        for (current_cpu = 2; current_cpu < 8; current_cpu++)
            take_and_free(caches[current_cpu], PEAK_MIB);
        current_cpu = 0;
        assert_in_range(touched_bytes(), before, before + 2 * PEAK_MIB * SL_MIB);
    }
}

TEST(busy_shards_do_not_hoard_sparse_spans)
{
    enum { THREADS = 12, OBJECT_BYTES = 512 };
    open_and_use("idle-ms=1000000,large-cache=off");
    struct sl_cache *caches[THREADS];
    for (int cpu = 0; cpu < THREADS; cpu++) {
        caches[cpu] = cache_on(cpu);
        for (size_t index = 0; index < COUNT; index++) {
            for (current_cpu = 0; index % 1000 == 0 && current_cpu < cpu; current_cpu++)
                sl_cache_free(caches[current_cpu], sl_cache_alloc(caches[current_cpu], 40000));
            current_cpu = cpu;
            blocks[index] = sl_cache_alloc(caches[cpu], OBJECT_BYTES);
        }
        free_blocks(caches[cpu], blocks, COUNT, 100);
    }
    current_cpu = 0;
    assert_in_range(touched_bytes(), 0, COUNT * OBJECT_BYTES * 5 / 4 + THREADS * 5 * SL_MIB);
}

TEST(a_failed_call_maps_nothing)
{
    static const char *const layouts[] = {"max-heap=1G,idle-ms=1000000", "go1.8,max-heap=1G"};
    for (size_t layout = 0; layout < 2; layout++) {
        open_and_use(layouts[layout]);
        take_blocks(sl_heap_cache(heap), blocks, 400, SL_MIB + 1);
        for (size_t index = 0; index < 400; index += 2)
            sl_free(heap, blocks[index]);
        uint64_t before = heap->pages.mapped_pages;
        assert_null(sl_alloc(heap, 800 * SL_MIB));
        assert_null(sl_alloc_aligned(heap, 64 * SL_MIB, 800 * SL_MIB));
        assert_null(sl_resize(heap, blocks[7], 900 * SL_MIB));
        assert_in_range(heap->pages.mapped_pages, 0, before);
        /* With the top of the heap free, the same request fits. */
        for (size_t index = 201; index < 400; index += 2)
            sl_free(heap, blocks[index]);
        assert_non_null(sl_alloc(heap, 750 * SL_MIB));
    }
}

TEST(a_buddy_heap_grows_by_one_block_or_not_at_all)
{
    open_and_use("max-heap=1000M,plugin=" BUDDY_PLUGIN);
    assert_non_null(sl_alloc(heap, 250 * SL_MIB));
    uint64_t before = stats_now().heap_bytes;
    assert_in_range(before, 256 * SL_MIB, 520 * SL_MIB);
    assert_null(sl_alloc(heap, 800 * SL_MIB));
    assert_int_equal(stats_now().heap_bytes, before);
}
