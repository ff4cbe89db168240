/* Collected heaps, through their API. `spanlab stress --collected` has the random mutation. */
#include "tests/core/gc_fixture.h"

#include <errno.h>

const char *const subjects[] = {EACH_BARRIER, NULL};

TEST(memory_is_zero_and_aligned_also_after_reuse)
{
    open_heap("gogc=10");
    for (int round = 0; round < 3; round++) {
        for (size_t bytes = 1; bytes < 300000; bytes += 1 + bytes / 16) {
            char *block = sl_gc_alloc_bytes(self, bytes);
            assert_true(block && all_bytes_are(block, bytes, 0));
            assert_int_equal((uintptr_t)block % (bytes % 16 ? bytes & -bytes : 16), 0);
            memset(block, 0xff, bytes);
        }
        assert_int_equal(survivors(), 0);
    }
    assert_non_null(sl_gc_alloc_bytes(self, 0));
    assert_true(!sl_gc_alloc_bytes(self, SIZE_MAX) && errno == ENOMEM);
    assert_true(!sl_gc_alloc_array(self, &node_type, SIZE_MAX / 8) && errno == ENOMEM);
    assert_true(!sl_gc_alloc(self, &(struct sl_type){20, node_type.pointers}) && errno == EINVAL);
}

TEST(tiny_objects_share_a_block_and_keep_it_alive)
{
    open_heap("gogc=off");
    char *first = sl_gc_alloc_bytes(self, 1);
    assert_ptr_equal(sl_gc_alloc_bytes(self, 2), first + 2);
    assert_ptr_equal(sl_gc_alloc_bytes(self, 3), first + 4);
    assert_ptr_equal(roots[0] = sl_gc_alloc_bytes(self, 8), first + 8);
    assert_ptr_not_equal(sl_gc_alloc_bytes(self, 1), first + 7);
    assert_int_equal(stats_now().packed_objects, 3);
    assert_int_equal(survivors(), 1);
}

/* Every word points to an object, and only those that the type names may keep theirs. */
TEST(only_the_words_of_the_type_are_pointers)
{
    open_heap("check=on");
    uint64_t random = 1;
    for (int round = 0; round < (SL_SANITIZED ? 60 : 400); round++) {
        uint64_t bits[4] = {random_next(&random), random_next(&random), random_next(&random)};
        struct sl_type type = {8 * random_magnitude(&random, 1, 200), bits};
        size_t count = round % 2 ? 1 : random_magnitude(&random, 1, 100);
        /* The last round's object stays, so that two types meet in a span. */
        uint64_t expected = survivors() + 1;
        void **object = roots[0] =
            count == 1 ? sl_gc_alloc(self, &type) : sl_gc_alloc_array(self, &type, count);
        for (size_t word = 0; word < count * type.bytes / 8; word++) {
            size_t within = word % (type.bytes / 8);
            sl_gc_write(self, &object[word], sl_gc_alloc_bytes(self, 16));
            expected += bits[within / 64] >> within % 64 & 1;
        }
        assert_int_equal(survivors(), expected);
        roots[1] = roots[0];
        roots[0] = NULL;
    }
}

TEST(interior_and_foreign_pointers_and_globals)
{
    static void *globals[3];
    open_heap("check=on");
    assert_true(sl_gc_add_roots(self, globals, 3));
    sl_gc_write(self, &globals[0], (char *)sl_gc_alloc_bytes(self, 1000) + 999);
    sl_gc_write(self, &globals[1], (char *)sl_gc_alloc_bytes(self, 1000000) + 999999);
    sl_gc_write(self, &globals[2], &gc);
    roots[0] = (void *)UINTPTR_MAX;
    assert_int_equal(survivors(), 2);
    assert_true(sl_gc_remove_roots(self, globals));
    assert_false(sl_gc_remove_roots(self, globals));
    assert_int_equal(survivors(), 0);
}

TEST(a_long_ring_is_marked_without_recursion_and_then_freed)
{
    uint64_t count = SL_SANITIZED ? 100000 : 10000000;
    open_heap("");
    assert_true(prepend(self, &roots[0]));
    struct node *last = roots[0];
    for (uint64_t index = 1; index < count; index++)
        REQUIRE(prepend(self, &roots[0]));
    assert_int_equal(survivors(), count);
    assert_int_equal(length_of(roots[0]), count);
    sl_gc_write(self, &last->next, roots[0]);
    roots[0] = NULL;
    assert_int_equal(survivors(), 0);
    struct sl_gc_stats stats = stats_now();
    assert_true(stats.allocated_objects == count && stats.freed_objects == count);
    assert_true(stats.allocated_bytes == 16 * count && stats.span_bytes == 0);
    assert_true(stats.forced_cycles == 2 && stats.pauses >= 2 * stats.cycles);
    assert_in_range(sl_gc_pause_quantile(&stats, NULL, 1), stats.longest_pause_ns * 96 / 100,
                    stats.longest_pause_ns * 104 / 100);
    assert_true(sl_gc_trim(self) >= 16 * count && stats_now().idle_bytes == 0);
}

TEST(exhausted_memory_forces_a_collection_before_null)
{
    open_heap("gogc=off,max-heap=2M");
    for (int index = 0; index < 3000; index++)
        REQUIRE(sl_gc_alloc_bytes(self, index % 100 ? 3000 : SL_MIB));
    uint64_t cycles = stats_now().forced_cycles;
    assert_true(stats_now().cycles >= 10);
    while (prepend(self, &roots[0]))
        continue;
    assert_int_equal(errno, ENOMEM);
    assert_true(stats_now().forced_cycles > cycles);
    assert_true(16 * length_of(roots[0]) > 2 * SL_MIB * 9 / 10);
    roots[0] = NULL;
    assert_non_null(sl_gc_alloc_bytes(self, SL_MIB));
}

TEST(marking_needs_no_memory)
{
    enum { LISTS = 5000 };
    open_heap("gogc=off,check=on");
    void **table = roots[0] = sl_gc_alloc_array(self, &pointer_type, LISTS);
    for (size_t index = 0; index < LISTS; index++) {
        roots[1] = NULL;
        REQUIRE(prepend(self, &roots[1]) && prepend(self, &roots[1]));
        sl_gc_write(self, &table[index], roots[1]);
    }
    sl_store(&gc->heap->pages.meta.starved, true, relaxed);
    sl_gc_collect(self);
    assert_int_equal(stats_now().marked_bytes, 2 * LISTS * 16 + 5 * SL_PAGE_BYTES);
    sl_store(&gc->heap->pages.meta.starved, false, relaxed);
    assert_int_equal(survivors(), 1 + 2 * LISTS);
}

TEST(the_heap_stays_near_its_goal)
{
    for (int gogc = 50; gogc <= 200; gogc *= 4) {
        char keys[32];
        snprintf(keys, sizeof keys, "gogc=%d", gogc);
        open_heap(keys);
        roots[0] = sl_gc_alloc_bytes(self, 8 * SL_MIB);
        sl_gc_collect(self);
        assert_in_range(stats_now().goal_bytes / 1024, 8192 * (100 + gogc) / 100 - 1,
                        8192 * (100 + gogc) / 100 + 1);
        for (uint64_t cycles = stats_now().cycles + 4; stats_now().cycles < cycles;) {
            for (int index = 0; index < 16; index++)
                REQUIRE(sl_gc_alloc_bytes(self, 4096));
            assert_true(stats_now().object_bytes < stats_now().goal_bytes * 3 / 2 + 8 * SL_MIB);
        }
        assert_true(stats_now().allocated_bytes > 8 * SL_MIB + 2 * 8 * SL_MIB * gogc / 100);
    }
}

/* While the only mutator is blocked. */
TEST(time_alone_starts_a_cycle_and_memory_follows_the_goal)
{
    open_heap("gc-period-ms=20,idle-ms=20");
    roots[0] = sl_gc_alloc_bytes(self, 64);
    roots[1] = sl_gc_alloc_bytes(self, 64 * SL_MIB);
    roots[1] = NULL;
    sl_gc_block(self);
    struct sl_gc_stats stats = stats_now();
    /* The step that is being released counts as neither idle nor released, so wait for both. */
    for (int tries = 0;
         stats.objects != 1 || stats.idle_bytes > 5 * SL_MIB || stats.released_bytes < 59 * SL_MIB;
         stats = stats_now()) {
        assert_in_range(tries++, 0, 3000);
        sleep_ms(10);
    }
    sl_gc_unblock(self);
    assert_true(stats.forced_cycles == 0 && stats_now().released_bytes >= 59 * SL_MIB);
}
