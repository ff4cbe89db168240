/*
 * What each Go preset does for one span, against the counts in the source of Go 1.15, which has
 * both centrals (mcentral.go, mgcsweep.go and mheap.go). Objects have 1 KiB, so a span has eight.
 */
#include "core/gc/collector.h"
#include "core/gc/cycle.h"
#include "core/gc/sweep_pace.h"
#include "core/gc/workers.h"
#include "tests/support/testing.h"
#include "variants/catalog/catalog.h"

enum { BYTES = 1024, OBJECTS = 8, SPANS = 64 };

struct counts {
    int64_t holds; /* of a lock, within a call of the central */
    int64_t pushes, pops, page_heap_calls;
};

static struct sl_full_config plain;
static long version; /* 14 for go1.14 */
static struct sl_gc *gc;
static struct sl_mutator *mutator;
static void *roots[SPANS * OBJECTS];
static _Thread_local bool in_central;
static _Thread_local struct counts seen;

static bool acquire(void *state, struct sl_hold *hold, const uint64_t *values)
{
    seen.holds += in_central;
    return plain.heap.lock.acquire_with(state, hold, values);
}

#define COUNTED(field, call) (seen.field++, in_central = true, (call), in_central = false)

static void push(void *central, struct sl_thread *thread, uint32_t list, struct sl_span_link *span)
{
    COUNTED(pushes, plain.heap.central.push(central, thread, list, span));
}

static void move(void *central, struct sl_thread *thread, uint32_t list, struct sl_span_link *span)
{
    COUNTED(pushes, plain.heap.central.move(central, thread, list, span));
}

static struct sl_span_link *pop(void *central, struct sl_thread *thread, uint32_t list)
{
    struct sl_span_link *span = NULL;
    COUNTED(pops, span = plain.heap.central.pop(central, thread, list));
    return span;
}

static bool remove_span(void *central, struct sl_thread *thread, struct sl_span_link *span)
{
    bool removed = false;
    COUNTED(pops, removed = plain.heap.central.remove(central, thread, span));
    return removed;
}

static struct sl_span_link *search(void *central, struct sl_thread *thread, sl_span_judge *judge,
                                   void *context)
{
    struct sl_span_link *span = NULL;
    COUNTED(pops, span = plain.heap.central.search(central, thread, judge, context));
    return span;
}

static struct sl_config counting(const char *preset)
{
    char keys[100];
    snprintf(keys, sizeof keys, "%s,gogc=off,max-heap=1G,idle-ms=1000000", preset);
    version = strtol(preset + strlen("go1."), NULL, 10);
    REQUIRE(sl_config_parse_full(keys, 0, &plain, NULL));
    struct sl_config config = plain.heap;
    config.lock.acquire_with = acquire;
    config.central.push = push;
    config.central.pop = pop;
    if (plain.heap.central.search) {
        config.central.move = move;
        config.central.remove = remove_span;
        config.central.search = search;
    }
    return config;
}

static struct sl_gc_thread *self(void)
{
    return sl_gc_thread_of(mutator);
}

static void start_counting(void)
{
    seen = (struct counts){.page_heap_calls = -self()->cache->pages.page_heap_calls};
}

#define EXPECT(...) expect((struct counts){__VA_ARGS__}, __LINE__)

static void expect(struct counts due, int line)
{
    seen.page_heap_calls += self()->cache->pages.page_heap_calls;
    if (memcmp(&seen, &due, sizeof due) != 0)
        fail_msg("line %d: %ld holds, %ld pushes, %ld pops and %ld page-heap calls", line,
                 (long)seen.holds, (long)seen.pushes, (long)seen.pops, (long)seen.page_heap_calls);
}

/* Of each span, the first `kept` objects stay alive. */
static void fill_spans(uint32_t spans, uint32_t kept)
{
    for (uint32_t index = 0; index < spans * OBJECTS; index++) {
        void *object = sl_gc_alloc_bytes(mutator, BYTES);
        sl_gc_write(mutator, &roots[index], index % OBJECTS < kept ? object : NULL);
    }
}

/* Leaves every span unswept. */
static void mark(void)
{
    sl_cycle_start(self(), SL_FORCED);
    while (gc->marking)
        sl_cycle_mark(self(), 1 << 20, SL_WAITER);
}

static void open_heap_with(const char *preset, uint32_t spans, uint32_t kept)
{
    REQUIRE((gc = sl_gc_build(counting(preset), &plain.gc, NULL)));
    /* From here on this thread does all the marking and sweeping. */
    sl_workers_stop(gc);
    gc->worker_count = 0;
    mutator = sl_gc_attach(gc);
    memset(roots, 0, sizeof roots);
    sl_gc_add_roots(mutator, roots, SL_COUNT_OF(roots));
    fill_spans(spans, kept);
}

static void open_heap(const char *preset, uint32_t kept)
{
    open_heap_with(preset, SPANS, kept);
}

static void close_heap(void)
{
    sl_gc_detach(mutator);
    sl_gc_destroy(gc);
}

static bool has_mcentral(void)
{
    return version < 15;
}

static void a_new_span(void **state)
{
    open_heap(*state, 0);
    start_counting();
    fill_spans(SPANS, 0);
    /* A page cache takes 64 pages at a time. */
    int64_t page_heap_calls = version >= 14 ? SPANS / 64 : SPANS;
    /* One hold to search and one to add it; or three empty sets, and the full span's push. */
    if (has_mcentral())
        EXPECT(2 * SPANS, SPANS, SPANS, page_heap_calls);
    else
        EXPECT(0, SPANS, 3 * SPANS, page_heap_calls);
    close_heap();
}

static void a_refill_that_sweeps_a_dead_span(void **state)
{
    open_heap(*state, 0);
    mark();
    fill_spans(1, 0);
    fill_spans(1, 0);
    start_counting();
    fill_spans(SPANS - 2, 0);
    if (has_mcentral())
        EXPECT(SPANS - 2, 0, SPANS - 2, 0);
    else
        EXPECT(0, SPANS - 2, 3 * (SPANS - 2), 0);
    close_heap();
}

static void refill_over_live_spans(const char *preset, uint32_t spans)
{
    open_heap_with(preset, spans, OBJECTS);
    mark();
    start_counting();
    REQUIRE(sl_gc_alloc_bytes(mutator, BYTES));
}

/* The difference between two heaps leaves out what happens once, such as a set's first block. */
static void a_refill_that_sweeps_live_spans(void **state)
{
    enum { FEW = 16, MORE = 32 };
    refill_over_live_spans(*state, FEW);
    struct counts once = seen;
    once.page_heap_calls += self()->cache->pages.page_heap_calls;
    close_heap();
    refill_over_live_spans(*state, FEW + MORE);
    if (has_mcentral())
        EXPECT(once.holds + MORE, once.pushes, once.pops + MORE, once.page_heap_calls);
    else
        EXPECT(once.holds, once.pushes + MORE, once.pops + MORE, once.page_heap_calls);
    close_heap();
}

/* After the first, which finds its way to the class. */
static void sweep_all_but_the_first(void)
{
    mark();
    REQUIRE(!sl_sweep_some(self(), 1));
    start_counting();
    for (int span = 1; span < SPANS; span++)
        REQUIRE(!sl_sweep_some(self(), 1));
}

static void the_sweep_of_a_dead_span(void **state)
{
    open_heap(*state, 0);
    sweep_all_but_the_first();
    EXPECT(has_mcentral() ? SPANS - 1 : 0, 0, SPANS - 1, SPANS - 1);
    close_heap();
}

static void the_sweep_of_a_live_span(void **state)
{
    open_heap(*state, OBJECTS);
    sweep_all_but_the_first();
    int64_t calls = has_mcentral() ? 0 : SPANS - 1;
    EXPECT(0, calls, calls, 0);
    close_heap();
}

static void the_sweep_and_the_reuse_of_a_partly_live_span(void **state)
{
    open_heap(*state, OBJECTS / 2);
    sweep_all_but_the_first();
    if (has_mcentral())
        EXPECT(SPANS - 1, SPANS - 1, 0, 0);
    else
        EXPECT(0, SPANS - 1, SPANS - 1, 0);
    assert_true(sl_sweep_some(self(), 1));
    for (int index = 0; index < OBJECTS; index++)
        REQUIRE(sl_gc_alloc_bytes(mutator, BYTES));
    start_counting();
    for (int index = OBJECTS; index < SPANS * OBJECTS / 2; index++)
        REQUIRE(sl_gc_alloc_bytes(mutator, BYTES));
    if (has_mcentral())
        EXPECT(SPANS - 2, 0, SPANS - 2, 0);
    else
        EXPECT(0, SPANS - 2, SPANS - 2, 0);
    close_heap();
}

/* The sweeper of the mutex central starts at the newest span, and that of the sets at the oldest.
 */
static void the_order_of_the_sweep(void **state)
{
    open_heap(*state, 1);
    char *oldest = roots[0];
    char *newest = roots[(SPANS - 1) * OBJECTS];
    mark();
    REQUIRE(!sl_sweep_some(self(), 1));
    assert_ptr_equal(sl_gc_alloc_bytes(mutator, BYTES), (has_mcentral() ? newest : oldest) + BYTES);
    close_heap();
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

static void explicit_free_exchanges_a_span_for_each_spans_worth(void **state)
{
    enum { WORTHS = 1 << 15 };
    static const size_t batches[] = {1, 8, 64, 4096, 0};
    for (size_t index = 0; index < SL_COUNT_OF(batches); index++) {
        struct sl_config config = counting(*state);
        struct sl_heap *heap = sl_catalog_build_heap(&config, NULL);
        seen = (struct counts){0};
        churn(sl_cache_create(heap), batches[index], WORTHS * OBJECTS);
        assert_in_range(seen.pushes, WORTHS * 9 / 10, WORTHS * (batches[index] ? 3 : 4) / 3);
        /* A span that ends in the central costs a second pop, or a removal. */
        assert_in_range(seen.pops, WORTHS * 9 / 10, WORTHS * 2);
        if (has_mcentral())
            assert_int_equal(seen.holds, seen.pushes + seen.pops);
        /* Those of freed batches are gone from a central that can unlink them. */
        void *central = sl_shard_central(&heap->spans, heap->spans.shards,
                                         sl_class_of(&heap->spans.classes, BYTES));
        if (batches[index] >= 64)
            assert_int_equal(pop(central, &(struct sl_thread){0}, 0) == NULL, has_mcentral());
        sl_heap_demolish(heap);
    }
}

int main(void)
{
    static const char *const presets[] = {"go1.8", "go1.13", "go1.14", "go1.15", "go1.16"};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_new_span),
        cmocka_unit_test(a_refill_that_sweeps_a_dead_span),
        cmocka_unit_test(a_refill_that_sweeps_live_spans),
        cmocka_unit_test(the_sweep_of_a_dead_span),
        cmocka_unit_test(the_sweep_of_a_live_span),
        cmocka_unit_test(the_sweep_and_the_reuse_of_a_partly_live_span),
        cmocka_unit_test(the_order_of_the_sweep),
        cmocka_unit_test(explicit_free_exchanges_a_span_for_each_spans_worth),
    };
    int failures = 0;
    for (size_t index = 0; index < SL_COUNT_OF(presets); index++)
        failures += run_tests_on(presets[index], presets[index], tests, SL_COUNT_OF(tests));
    return failures;
}
