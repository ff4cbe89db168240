/*
 * What each Go preset does for one span, against the counts in the source of Go 1.15, which has
 * both centrals (mcentral.go, mgcsweep.go and mheap.go). Objects have 1 KiB, so a span has eight.
 */
#include "core/gc/collector.h"
#include "tests/core/gc_fixture.h"
#include "variants/catalog/catalog.h"

enum { BYTES = 1024, OBJECTS = 8, SPANS = 64 };

struct counts {
    int64_t holds; /* of a central's lock */
    int64_t pushes, pops, page_heap_calls;
};

const char *const subjects[] = {"go1.8", "go1.13", "go1.14", "go1.15", "go1.16", NULL};

static struct sl_full_config plain;
static long version; /* 14 for go1.14 */
static void *globals[SPANS * OBJECTS];
static struct sl_heap *counted_heap;
static int64_t holds;
static struct counts at_start;

/* Under max-heap there is one shard. */
static void *central_at(uint32_t index)
{
    return sl_shard_central(&counted_heap->spans, (void *)counted_heap->first_shard, index);
}

static bool acquire(void *state, struct sl_hold *hold)
{
    if (counted_heap && state >= central_at(0) &&
        state < central_at(counted_heap->spans.central_count))
        holds++;
    return plain.heap.lock.acquire(state, hold);
}

static struct sl_config counting(void)
{
    const char *keys = subject_with("gogc=off,max-heap=1G,idle-ms=1000000");
    version = strtol(subject + strlen("go1."), NULL, 10);
    REQUIRE(sl_config_parse_full(keys, 0, &plain, NULL));
    struct sl_config config = plain.heap;
    config.lock.acquire = acquire;
    counted_heap = NULL;
    return config;
}

static struct counts counts_since(struct counts start)
{
    struct sl_stats stats;
    sl_heap_stats(counted_heap, &stats);
    return (struct counts){holds - start.holds, (int64_t)stats.central_pushes - start.pushes,
                           (int64_t)stats.central_pops - start.pops,
                           (int64_t)stats.page_heap_calls - start.page_heap_calls};
}

static void start_counting(void)
{
    at_start = counts_since((struct counts){0});
}

#define EXPECT(...) expect((struct counts){__VA_ARGS__}, __LINE__)

static void expect(struct counts due, int line)
{
    struct counts seen = counts_since(at_start);
    if (memcmp(&seen, &due, sizeof due) != 0)
        fail_msg("line %d: %ld holds, %ld pushes, %ld pops and %ld page-heap calls", line,
                 (long)seen.holds, (long)seen.pushes, (long)seen.pops, (long)seen.page_heap_calls);
}

/* Of each span, the first `kept` objects stay alive. */
static void fill_spans(uint32_t spans, uint32_t kept)
{
    for (uint32_t index = 0; index < spans * OBJECTS; index++) {
        void *object = sl_gc_alloc_bytes(self, BYTES);
        sl_gc_write(self, &globals[index], index % OBJECTS < kept ? object : NULL);
    }
}

/* Leaves every span unswept. */
static void mark(void)
{
    sl_cycle_start(sl_gc_thread_of(self), SL_FORCED);
    finish_marking();
}

static void open_heap_with(uint32_t spans, uint32_t kept)
{
    close_fixture();
    attach_to(sl_gc_build(counting(), &plain.gc, NULL));
    stop_workers();
    counted_heap = gc->heap;
    memset(globals, 0, sizeof globals);
    sl_gc_add_roots(self, globals, SL_COUNT_OF(globals));
    fill_spans(spans, kept);
}

static bool has_mcentral(void)
{
    return version < 15;
}

TEST(a_new_span)
{
    open_heap_with(SPANS, 0);
    start_counting();
    fill_spans(SPANS, 0);
    /* A page cache takes 64 pages at a time. */
    int64_t page_heap_calls = version >= 14 ? SPANS / 64 : SPANS;
    /* One hold to search and one to add it; or three empty sets, and the full span's push. */
    if (has_mcentral())
        EXPECT(2 * SPANS, SPANS, SPANS, page_heap_calls);
    else
        EXPECT(0, SPANS, 3 * SPANS, page_heap_calls);
}

TEST(a_refill_that_sweeps_a_dead_span)
{
    open_heap_with(SPANS, 0);
    mark();
    fill_spans(1, 0);
    fill_spans(1, 0);
    start_counting();
    fill_spans(SPANS - 2, 0);
    if (has_mcentral())
        EXPECT(SPANS - 2, 0, SPANS - 2, 0);
    else
        EXPECT(0, SPANS - 2, 3 * (SPANS - 2), 0);
}

static void refill_over_live_spans(uint32_t spans)
{
    open_heap_with(spans, OBJECTS);
    mark();
    start_counting();
    REQUIRE(sl_gc_alloc_bytes(self, BYTES));
}

/* The difference between two heaps leaves out what happens once, such as a set's first block. */
TEST(a_refill_that_sweeps_live_spans)
{
    enum { FEW = 16, MORE = 32 };
    refill_over_live_spans(FEW);
    struct counts once = counts_since(at_start);
    refill_over_live_spans(FEW + MORE);
    if (has_mcentral())
        EXPECT(once.holds + MORE, once.pushes, once.pops + MORE, once.page_heap_calls);
    else
        EXPECT(once.holds, once.pushes + MORE, once.pops + MORE, once.page_heap_calls);
}

/* After the first, which finds its way to the class. */
static void sweep_all_but_the_first(void)
{
    mark();
    REQUIRE(!sl_sweep_some(sl_gc_thread_of(self), 1));
    start_counting();
    for (int span = 1; span < SPANS; span++)
        REQUIRE(!sl_sweep_some(sl_gc_thread_of(self), 1));
}

TEST(the_sweep_of_a_dead_span)
{
    open_heap_with(SPANS, 0);
    sweep_all_but_the_first();
    EXPECT(has_mcentral() ? SPANS - 1 : 0, 0, SPANS - 1, SPANS - 1);
}

TEST(the_sweep_of_a_live_span)
{
    open_heap_with(SPANS, OBJECTS);
    sweep_all_but_the_first();
    int64_t calls = has_mcentral() ? 0 : SPANS - 1;
    EXPECT(0, calls, calls, 0);
}

TEST(the_sweep_and_the_reuse_of_a_partly_live_span)
{
    open_heap_with(SPANS, OBJECTS / 2);
    sweep_all_but_the_first();
    if (has_mcentral())
        EXPECT(SPANS - 1, SPANS - 1, 0, 0);
    else
        EXPECT(0, SPANS - 1, SPANS - 1, 0);
    assert_true(sl_sweep_some(sl_gc_thread_of(self), 1));
    for (int index = 0; index < OBJECTS; index++)
        REQUIRE(sl_gc_alloc_bytes(self, BYTES));
    start_counting();
    for (int index = OBJECTS; index < SPANS * OBJECTS / 2; index++)
        REQUIRE(sl_gc_alloc_bytes(self, BYTES));
    if (has_mcentral())
        EXPECT(SPANS - 2, 0, SPANS - 2, 0);
    else
        EXPECT(0, SPANS - 2, SPANS - 2, 0);
}

/* The sweeper of the mutex central starts at the newest span, and that of the sets at the oldest.
 */
TEST(the_order_of_the_sweep)
{
    open_heap_with(SPANS, 1);
    char *oldest = globals[0];
    char *newest = globals[(SPANS - 1) * OBJECTS];
    mark();
    REQUIRE(!sl_sweep_some(sl_gc_thread_of(self), 1));
    assert_ptr_equal(sl_gc_alloc_bytes(self, BYTES), (has_mcentral() ? newest : oldest) + BYTES);
}

/* A batch of 0 stands for random replacement. */
static void churn(struct sl_cache *cache, size_t batch, size_t objects)
{
    enum { LIVE = 4096 };
    static void *blocks[LIVE];
    uint64_t random = 1;
    memset(blocks, 0, sizeof blocks);
    for (size_t done = 0; done < objects; done += sl_max(batch, 1)) {
        for (size_t index = 0; index < batch; index++)
            blocks[index] = sl_cache_alloc(cache, BYTES);
        for (size_t index = 0; index < batch; index++)
            sl_cache_free(cache, blocks[index]);
        size_t slot = random_below(&random, LIVE);
        if (batch == 0) {
            sl_cache_free(cache, blocks[slot]);
            blocks[slot] = sl_cache_alloc(cache, BYTES);
        }
    }
}

TEST(explicit_free_exchanges_a_span_for_each_spans_worth)
{
    enum { WORTHS = 1 << 15 };
    static const size_t batches[] = {1, 8, 64, 4096, 0};
    for (size_t index = 0; index < SL_COUNT_OF(batches); index++) {
        struct sl_config config = counting();
        struct sl_heap *heap = counted_heap = sl_catalog_build_heap(&config, NULL);
        start_counting();
        churn(sl_cache_create(heap), batches[index], WORTHS * OBJECTS);
        struct counts seen = counts_since(at_start);
        assert_in_range(seen.pushes, WORTHS * 9 / 10, WORTHS * (batches[index] ? 3 : 4) / 3);
        /* A span that ends in the central costs a second pop, or a removal. */
        assert_in_range(seen.pops, WORTHS * 9 / 10, WORTHS * 2);
        if (has_mcentral())
            assert_int_equal(seen.holds, seen.pushes + seen.pops);
        /* Those of freed batches are gone from a central that can unlink them. */
        void *central = central_at(sl_class_of(&heap->spans.classes, BYTES));
        if (batches[index] >= 64)
            assert_int_equal(config.central.pop(central, &(struct sl_thread){0}, 0) == NULL,
                             has_mcentral());
        sl_heap_demolish(heap);
    }
}
