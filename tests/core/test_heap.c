/* The public calls, on heaps of many configurations. */
#include "core/heap/cache.h"
#include "tests/core/heap_fixture.h"

#include <errno.h>

enum { MANY = 20000 };

const char *const subjects[] = {
    "fast",
    "go1.8" LINEAR_LIMIT, // NOLINT(bugprone-suspicious-missing-comma)
    "go1.14,classes=go68",
    "go1.15",
    "central=spanset,page-heap=freelist,lock=mcs",
    "check=on,numa=local",
    "central=mutex,page-heap=radix,lock=ticket,"
    "arena=linear,page-cache=off,numa=interleave" LINEAR_LIMIT,
    NULL,
};

static void *blocks[MANY];

/* The test must leave this heap with all its pages free. */
static void open_leak_checked(const char *keys)
{
    open_heap(keys);
    fixture_closer = close_empty_heap;
}

TEST(blocks_are_aligned_distinct_and_big_enough)
{
    open_leak_checked("");
    size_t count = 0;
    for (size_t bytes = 0; bytes < 3 * SL_MIB; bytes += bytes / 24 + 1, count++) {
        blocks[count] = sl_alloc(heap, bytes);
        assert_non_null(blocks[count]);
        assert_int_equal((uintptr_t)blocks[count] % (bytes >= 16 ? 16 : 8), 0);
        assert_in_range(sl_usable_size(heap, blocks[count]), bytes, bytes + bytes / 4 + 16);
        memset(blocks[count], (int)count, sl_usable_size(heap, blocks[count]));
    }
    while (count-- > 0) {
        assert_true(all_bytes_are(blocks[count], sl_usable_size(heap, blocks[count]), (int)count));
        sl_free(heap, blocks[count]);
    }
    sl_free(heap, NULL);
    for (size_t alignment = 1; alignment <= 64 * SL_MIB; alignment *= 4) {
        void *block = sl_alloc_aligned(heap, alignment, 100);
        assert_non_null(block);
        assert_int_equal((uintptr_t)block % alignment, 0);
        sl_free(heap, block);
    }
    assert_null(sl_alloc_aligned(heap, 24, 1));
    assert_int_equal(errno, EINVAL);
}

TEST(zeroed_blocks_are_zero_after_reuse)
{
    open_leak_checked("");
    for (size_t bytes = 1; bytes < 80 * SL_MIB; bytes *= 7) {
        for (int turn = 0; turn < 3; turn++) {
            void *block = sl_alloc_zeroed(heap, bytes, 1);
            assert_true(all_bytes_are(block, bytes, 0));
            sl_free(heap, memset(block, 0xff, bytes));
            if (turn == 1)
                sl_heap_trim(heap);
        }
    }
    assert_null(sl_alloc_zeroed(heap, SIZE_MAX / 2, 3));
}

TEST(resizing_keeps_the_contents_and_grows_in_place)
{
    open_leak_checked("");
    char *block = memset(sl_resize(heap, NULL, 1), 7, 1);
    size_t bytes = 1;
    for (; bytes < 20 * SL_MIB; bytes *= 3) {
        char *moved = sl_resize(heap, block, 3 * bytes);
        assert_true(all_bytes_are(moved, bytes, 7));
        if (bytes > 4 * SL_MIB)
            assert_ptr_equal(moved, block);
        block = memset(moved, 7, 3 * bytes);
    }
    assert_null(sl_resize(heap, block, SIZE_MAX - 9));
    for (; bytes > 0; bytes /= 5) {
        block = sl_resize(heap, block, bytes);
        assert_true(all_bytes_are(block, bytes, 7));
        assert_in_range(sl_usable_size(heap, block), bytes, 2 * bytes + 16);
    }
    sl_free(heap, block);
}

TEST(statistics_follow_the_blocks)
{
    open_leak_checked("idle-ms=100000");
    keep_freed_pages();
    take_blocks(sl_heap_cache(heap), blocks, MANY, 1024);
    void *large = sl_alloc(heap, 5 * SL_PAGE_BYTES - 2000);
    struct sl_stats stats = stats_now();
    assert_int_equal(stats.live_bytes, MANY * SL_KIB + 5 * SL_PAGE_BYTES);
    assert_int_equal(stats.large_objects, 1);
    assert_int_equal(stats.classes[sl_class_of(&heap->spans.classes, 1024)].live_objects, MANY);
    assert_int_equal(stats.live_bytes + stats.cached_bytes + stats.spare_bytes + stats.idle_bytes +
                         stats.released_bytes,
                     stats.heap_bytes);

    sl_free(heap, large);
    for (size_t first = 0; first < 2; first++) {
        for (size_t index = first; index < MANY; index += 2)
            sl_free(heap, blocks[index]);
    }
    /* Each span went through the central, and the empty ones are back without a trim. */
    stats = stats_now();
    const struct sl_class_stats *row = &stats.classes[sl_class_of(&heap->spans.classes, 1024)];
    assert_int_equal(stats.live_bytes, 0);
    assert_true(stats.central_pushes >= MANY * SL_KIB / row->span_bytes * 9 / 10);
    assert_true(stats.idle_bytes >= MANY * SL_KIB * 3 / 4);
    assert_true(stats.page_heap_calls > 0);
}

static void *allocate_many(void *unused)
{
    for (size_t index = 0; index < MANY; index++)
        blocks[index] = sl_alloc(heap, 8 + index % 700);
    return unused;
}

TEST(a_threads_exit_returns_its_cache)
{
    /* One shard, wherever the scheduler puts the threads. The next test has two. */
    open_leak_checked(strstr(subject, "max-heap") ? "" : "cpu-shards=off");
    uint64_t first_size = 0;
    for (int turn = 0; turn < 8; turn++) {
        join(spawn(allocate_many, NULL));
        assert_true(turn > 0 || heap->config.keep_caches || stats_now().cached_bytes == 0);
        first_size = turn == 0 ? stats_now().heap_bytes : first_size;
        free_blocks(sl_heap_cache(heap), blocks, MANY, 0);
    }
    assert_true(stats_now().heap_bytes <= 2 * first_size);
}

static void *fill_and_free(void *unused)
{
    take_blocks(sl_heap_cache(heap), blocks, MANY, 2048);
    free_blocks(sl_heap_cache(heap), blocks, MANY, 0);
    return unused;
}

TEST(another_cpu_reuses_the_pages_of_a_quiet_shard)
{
    cpu_set_t allowed;
    if (strstr(subject, "max-heap"))
        skip(); /* Such a heap has no shards for CPUs. */
    assert_int_equal(sched_getaffinity(0, sizeof allowed, &allowed), 0);
    open_leak_checked("cpu-shards=on,idle-ms=100000");
    keep_freed_pages();
    sl_heap_cache(heap);
    for (int cpu = 0, turns = 0; cpu < CPU_SETSIZE && turns < 2; cpu++) {
        if (!CPU_ISSET(cpu, &allowed) || !pin_to_cpu(cpu))
            continue;
        join(spawn(fill_and_free, NULL));
        assert_true(++turns == 1 || sl_newest_shard(&heap->pages)->next);
    }
    sched_setaffinity(0, sizeof allowed, &allowed);
    struct sl_stats stats = stats_now();
    assert_in_range(stats.heap_bytes - stats.released_bytes, MANY * 2048, MANY * 2048 * 5 / 4);
}

TEST(freed_large_blocks_are_kept_only_when_asked)
{
    for (int asked = 0; asked < 2; asked++) {
        open_leak_checked(asked ? "idle-ms=100000,check=off,large-cache=on"
                                : "check=off,large-cache=off");
        for (int turn = 0; turn < 1000; turn++)
            sl_free(heap, sl_alloc(heap, 200000));
        assert_int_equal(stats_now().page_heap_calls < 100, asked);
        assert_int_equal(stats_now().live_bytes, 0);
    }
}

static size_t exhaust(size_t bytes)
{
    void *chain = NULL;
    size_t total = 0;
    for (void **block = NULL; (block = sl_alloc(heap, bytes)); total += bytes) {
        *block = chain;
        chain = block;
    }
    assert_int_equal(errno, ENOMEM);
    while (chain) {
        void *next = *(void **)chain;
        sl_free(heap, chain);
        chain = next;
    }
    return total;
}

TEST(exhausted_memory_gives_null_and_recovers)
{
    open_leak_checked("max-heap=16M");
    static const size_t sizes[] = {64, 15 * SL_MIB, 5000, 100000, 256};
    for (size_t index = 0; index < SL_COUNT_OF(sizes); index++)
        assert_in_range(exhaust(sizes[index]), 14 * SL_MIB, 16 * SL_MIB);
}

TEST(the_audit_sees_a_lost_page)
{
    open_leak_checked("");
    struct sl_grant grant;
    struct sl_error error = {0};
    assert_non_null(sl_alloc(heap, SL_MIB));
    assert_true(sl_heap_audit(heap, &error));
    assert_true(heap->config.page_heap.alloc(sl_heap_cache(heap)->pages.shard->page_heap,
                                             &(struct sl_thread){0}, 1, 1, &grant));
    assert_false(sl_heap_audit(heap, &error));
    assert_non_null(strstr(error.message, "in the page heap"));
    sl_heap_destroy(heap);
    fixture_closer = NULL;
}

/* With `calls`, this thread makes light use of the heap meanwhile. */
static bool idle_memory_goes(const char *keys, bool calls, int most_ms)
{
    open_leak_checked(keys);
    keep_freed_pages();
    sl_free(heap, memset(sl_alloc(heap, 12 * SL_MIB), 1, 12 * SL_MIB));
    for (int ms = 0; ms < most_ms && stats_now().idle_bytes > SL_MIB; ms++) {
        if (calls)
            sl_free(heap, sl_alloc(heap, 16));
        sleep_ms(1);
    }
    return stats_now().idle_bytes <= SL_MIB;
}

TEST(the_scavenger_obeys_its_keys)
{
    assert_true(idle_memory_goes("idle-ms=10", true, 20000));
    assert_true(idle_memory_goes("idle-ms=10,release=free", true, 20000));
    assert_true(idle_memory_goes("idle-ms=10,scavenger=thread", false, 20000));
    assert_false(idle_memory_goes("idle-ms=10,scavenger=off", true, 100));
    assert_false(idle_memory_goes("idle-ms=1000000", true, 100));
}

TEST(growth_releases_only_when_asked_to)
{
    for (int asked = 0; asked < 2; asked++) {
        open_leak_checked(asked ? "idle-ms=100000,release-on-grow=on"
                                : "idle-ms=100000,release-on-grow=off");
        keep_freed_pages();
        void *hole = sl_alloc_aligned(heap, SL_PAGE_BYTES, 12 * SL_MIB);
        void *wall = sl_alloc(heap, 8 * SL_MIB);
        sl_free(heap, hole);
        void *bigger = sl_alloc(heap, 32 * SL_MIB);
        /* A call that runs out of time leaves the rest to the next, and does 2 MiB at least. */
        void *later[5];
        take_blocks(sl_heap_cache(heap), later, SL_COUNT_OF(later), 13 * SL_MIB);
        assert_int_equal(stats_now().idle_bytes, asked ? 0 : 12 * SL_MIB);
        free_blocks(sl_heap_cache(heap), later, SL_COUNT_OF(later), 0);
        sl_free(heap, wall);
        sl_free(heap, bigger);
    }
}

TEST(one_trim_releases_idle_pages_between_released_ones)
{
    enum { BLOCKS = 256 };
    open_leak_checked("idle-ms=1000000,check=off");
    keep_freed_pages();
    take_blocks(sl_heap_cache(heap), blocks, BLOCKS, 256 * SL_KIB);
    for (size_t first = 0; first < 2; first++) {
        for (size_t index = first; index < BLOCKS; index += 2)
            sl_free(heap, blocks[index]);
        assert_in_range(sl_heap_trim(heap), 32 * SL_MIB, 34 * SL_MIB);
        assert_int_equal(stats_now().idle_bytes, 0);
    }
}
