/* The core's lock-free pools and growth, under threads that race. */
#include "core/base/lifo.h"
#include "core/heap/reentry.h"
#include "core/pages/last_try.h"
#include "tests/core/heap_fixture.h"

enum { THREADS = 6, NODES = 4, TURNS = SL_SANITIZED ? 20000 : 300000 };

static struct sl_lifo lifo;
static pthread_barrier_t barrier;

static void run_together(void *(*routine)(void *))
{
    pthread_barrier_init(&barrier, NULL, THREADS);
    run_in_threads(THREADS, routine);
    pthread_barrier_destroy(&barrier);
}

/* It overwrites the whole node, as a user of metadata does. */
static void *pop_and_push(void *unused)
{
    for (int turn = 0; turn < TURNS; turn++) {
        struct sl_lifo_node *node = sl_lifo_pop(&lifo);
        if (!node)
            continue;
        uint32_t uses = node->spare;
        memset(node, turn, sizeof *node);
        REQUIRE(all_bytes_are(node, sizeof *node, turn));
        node->spare = uses + 1;
        sl_lifo_push(&lifo, node);
    }
    return unused;
}

TEST(the_lifo_loses_and_doubles_no_node)
{
    static _Alignas(16) struct sl_lifo_node nodes[NODES];
    for (size_t index = 0; index < NODES; index++)
        sl_lifo_push(&lifo, &nodes[index]);
    run_together(pop_and_push);
    uint32_t seen = 0;
    for (size_t index = 0; index < NODES; index++)
        seen |= 1U << (sl_lifo_pop(&lifo) - nodes);
    assert_int_equal(seen, (1U << NODES) - 1);
    assert_null(sl_lifo_pop(&lifo));
}

/* As if that many pops had taken a reference, lost to a push, and dropped it. */
TEST(the_count_of_references_may_wrap)
{
    static _Alignas(16) struct sl_lifo_node node;
    for (uint32_t lost = (1 << 20) - 2; lost < (1 << 20) + 2; lost++) {
        sl_lifo_push(&lifo, &node);
        sl_fetch_add(&lifo.top, (uint64_t)lost << 44, relaxed);
        sl_fetch_sub(&node.balance, lost << 12, relaxed);
        assert_ptr_equal(sl_lifo_pop(&lifo), &node);
    }
}

static void *allocate_a_share(void *unused)
{
    pthread_barrier_wait(&barrier);
    for (int block = 0; block < 8; block++)
        REQUIRE(sl_alloc(heap, SL_MIB));
    return unused;
}

/* One thread's first mapping is all that there is, and the others must not fail meanwhile. */
TEST(threads_that_grow_at_once_all_get_memory)
{
    static const char *const configurations[] = {"fast,max-heap=64M", "go1.8,max-heap=64M",
                                                 "go1.15,max-heap=64M", "lockfree,max-heap=64M",
                                                 "lockfree,arena=linear,max-heap=80M"};
    for (size_t round = 0; round < 200; round++) {
        open_heap(configurations[round % SL_COUNT_OF(configurations)]);
        run_together(allocate_a_share);
    }
}

static void *free_without_a_cache(void *unused)
{
    void *blocks[500];
    for (size_t index = 0; index < SL_COUNT_OF(blocks); index++)
        blocks[index] = sl_alloc(heap, index % 50 ? 8 : 100000);
    pthread_barrier_wait(&barrier);
    for (size_t index = 0; index < SL_COUNT_OF(blocks); index++)
        sl_free_without_cache(heap, blocks[index]);
    return unused;
}

TEST(no_free_without_a_cache_is_left_undone)
{
    open_heap("lockfree,check=on");
    for (int round = 0; round < 10; round++) {
        run_together(free_without_a_cache);
        assert_int_equal(stats_now().live_bytes, 0);
    }
}

/* The holder is this thread itself, as under a handler. */
TEST(a_last_try_gives_up_on_a_stalled_holder_once)
{
    open_heap("lockfree,max-heap=8M");
    assert_non_null(sl_alloc(heap, 5 * SL_MIB));
    assert_true(sl_releasing_begin(&heap->pages));
    assert_null(sl_alloc(heap, 5 * SL_MIB));
    assert_int_equal(heap->pages.releasers.stalled, 1);
    sl_releasing_end(&heap->pages);
    assert_int_equal(heap->pages.releasers.stalled, 0);
}

/* The mark stands for a call that a handler has interrupted. */
TEST(a_busy_cache_is_left_alone)
{
    open_heap("lockfree,signal-safe=on");
    struct sl_cache *cache = sl_heap_cache(heap);
    sl_free(heap, sl_alloc(heap, 64));
    assert_true(sl_cache_try_mark(cache));
    size_t open_limit = cache->bins.marked.fast_limit;
    static unsigned char before[sizeof cache->bins];
    memcpy(before, &cache->bins, sizeof before);
    for (size_t bytes = 64; bytes < 4 * SL_MIB; bytes *= 8) {
        sl_free(heap, sl_resize(heap, sl_alloc_zeroed(heap, 1, bytes), 3 * bytes));
        sl_cache_free(cache, sl_cache_alloc_aligned(cache, 128, bytes));
    }
    sl_heap_trim(heap);
    /* The one write that other threads may make: a scavenger that is behind closes the path. */
    struct sl_cache *other = sl_cache_create(heap);
    sl_scavenger_start_polling(&other->scavenger);
    sl_cache_destroy(other);
    assert_int_equal(sl_exchange(&cache->bins.marked.fast_limit, open_limit, relaxed), 0);
    assert_memory_equal(before, &cache->bins, sizeof before);
    assert_false(sl_cache_try_mark(cache));
    sl_cache_unmark(cache);
}
