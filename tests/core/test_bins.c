/* The core does as a cache policy says. */
#include "core/heap/cache.h"
#include "tests/core/heap_fixture.h"
#include "variants/catalog/catalog.h"

enum { BYTES = 1024, SPAN_OBJECTS = 8 };

/* The policy's answers, and the calls that it got. */
static enum sl_reuse reuse_answer;
static struct sl_refill refill_answer;
static struct sl_overflow overflow_answer;
static uint32_t refills, overflows;

static struct sl_cache *cache;

static enum sl_reuse reuse(const struct sl_cache_view *view, const struct sl_bin_view *bin)
{
    (void)view, (void)bin;
    return reuse_answer;
}

static struct sl_refill refill(const struct sl_cache_view *view, const struct sl_bin_view *bin)
{
    (void)view;
    assert_int_equal(bin->refills, refills++);
    return refill_answer;
}

static struct sl_overflow overflow(const struct sl_cache_view *view, const struct sl_bin_view *bin)
{
    assert_int_equal(bin->depth, bin->capacity);
    assert_int_equal(view->capacity_bytes, bin->capacity * BYTES);
    overflows++;
    return overflow_answer;
}

static void open_cache(const char *keys, bool scripted)
{
    struct sl_config config;
    assert_true(sl_config_parse(keys, &config, NULL));
    config.idle_ms = 86400000;
    if (scripted)
        config.cache =
            (struct sl_cache_ops){.reuse = reuse, .refill = refill, .overflow = overflow};
    close_fixture();
    heap = sl_catalog_build_heap(&config, NULL);
    fixture_closer = close_heap;
    cache = sl_cache_create(heap);
    refills = overflows = 0;
}

static struct sl_class_stats class_stats(void)
{
    struct sl_stats stats = stats_now();
    const struct sl_class_stats *row = stats.classes;
    while (row->object_bytes != BYTES)
        row++;
    return *row;
}

TEST(a_freed_object_is_reused_first_later_or_never)
{
    refill_answer = (struct sl_refill){SPAN_OBJECTS, SPAN_OBJECTS, SL_HOLD_UNTIL_REFILL, false};
    for (reuse_answer = SL_REUSE_FIRST; reuse_answer <= SL_REUSE_NEVER; reuse_answer++) {
        open_cache("go1.15", true);
        char *first = sl_cache_alloc(cache, BYTES);
        sl_cache_free(cache, first);
        assert_int_equal(class_stats().cached_objects,
                         SPAN_OBJECTS - (reuse_answer == SL_REUSE_NEVER));
        for (size_t turn = 1; turn < 10 * (size_t)SPAN_OBJECTS; turn++) {
            char *next = sl_cache_alloc(cache, BYTES);
            if (turn < SPAN_OBJECTS)
                assert_ptr_equal(next,
                                 reuse_answer == SL_REUSE_FIRST ? first : first + turn * BYTES);
            sl_cache_free(cache, next);
        }
        assert_int_equal(refills, reuse_answer == SL_REUSE_NEVER ? 10 : 1);
        assert_int_equal(overflows, 0);
    }
}

TEST(a_span_is_held_as_long_as_the_policy_says)
{
    /* Pushes after one and after two refills of a quarter of the span. */
    static const uint64_t pushes[][2] = {
        [SL_HOLD_UNTIL_EMPTY] = {0, 0}, [SL_HOLD_UNTIL_REFILL] = {0, 1}, [SL_HOLD_NOT] = {1, 2}};
    reuse_answer = SL_REUSE_FIRST;
    for (enum sl_span_hold hold = 0; hold <= SL_HOLD_NOT; hold++) {
        refill_answer = (struct sl_refill){SPAN_OBJECTS, 2, hold, false};
        open_cache("go1.15", true);
        for (size_t turn = 0; turn < 4; turn++) {
            assert_non_null(sl_cache_alloc(cache, BYTES));
            assert_int_equal(class_stats().central_pushes, pushes[hold][turn / 2]);
        }
    }
}

TEST(answers_out_of_range_are_clamped)
{
    void *objects[100];
    reuse_answer = 77;
    refill_answer = (struct sl_refill){3, UINT32_MAX, 77, true};
    overflow_answer = (struct sl_overflow){UINT32_MAX, UINT32_MAX};
    open_cache("go1.15", true);
    for (size_t index = 0; index < SL_COUNT_OF(objects); index++) {
        objects[index] = sl_cache_alloc(cache, BYTES);
        assert_in_range(class_stats().cached_objects, 0, 2);
    }
    free_blocks(cache, objects, SL_COUNT_OF(objects), 0);
    assert_int_equal(overflows, 1);
    sl_cache_trim(cache);
    assert_int_equal(class_stats().spans, 0);
}

TEST(the_parameters_of_tuned_bound_its_bins)
{
    static const struct {
        const char *keys;
        uint64_t most_after_refill, most_after_frees;
    } cases[] = {
        {"fast", 63, 512},
        {"tuned.batch=4", 3, 512},
        {"tuned.depth=20", 10, 20},
        {"tuned.bin-bytes=10K", 5, 10},
        {"tuned.batch-bytes=2K", 1, 512},
    };
    static void *objects[4000];
    for (size_t index = 0; index < SL_COUNT_OF(cases); index++) {
        uint64_t most[2] = {0};
        open_cache(cases[index].keys, false);
        for (size_t turn = 0; turn < 2 * SL_COUNT_OF(objects); turn++) {
            size_t freeing = turn / SL_COUNT_OF(objects);
            if (freeing)
                sl_cache_free(cache, objects[turn % SL_COUNT_OF(objects)]);
            else
                objects[turn] = sl_cache_alloc(cache, BYTES);
            most[freeing] = sl_max(most[freeing], class_stats().cached_objects);
        }
        assert_int_equal(most[0], cases[index].most_after_refill);
        assert_int_equal(most[1], cases[index].most_after_frees);
    }
}

TEST(a_bin_that_is_no_longer_used_gives_up_the_budget)
{
    static void *objects[2000];
    open_cache("tuned.budget=65536", false);
    /* No new memory is taken after this. */
    sl_cache_free(cache, sl_cache_alloc(cache, 8 * SL_MIB));
    for (size_t round = 0; round < 40; round++) {
        take_blocks(cache, objects, SL_COUNT_OF(objects), round == 0 ? BYTES / 2 : BYTES);
        if (round == 39)
            assert_in_range(cache->bins.bins[sl_class_of(cache->bins.classes, BYTES)].view.capacity,
                            32, 2047);
        free_blocks(cache, objects, SL_COUNT_OF(objects), 0);
    }
}

enum { MANY = 6000 };
static void *many[MANY];

static void allocate_many(bool shuffled)
{
    take_blocks(cache, many, MANY, BYTES);
    shuffle_table(many, shuffled ? MANY : 0);
}

static void thrash(bool shuffled)
{
    for (int cycle = 0; cycle < 20; cycle++) {
        allocate_many(shuffled);
        free_blocks(cache, many, MANY, 0);
    }
}

TEST(a_thrashing_bin_grows_deep_only_for_frees_in_order)
{
    for (int shuffled = 0; shuffled < 2; shuffled++) {
        open_cache("fast", false);
        thrash(shuffled);
        assert_in_range(class_stats().cached_objects, shuffled ? 0 : MANY,
                        shuffled ? 512 : 2 * MANY);
    }
}

TEST(a_deep_bin_is_emptied_in_steps)
{
    static void *more[4 * MANY];
    for (int by_frees = 0; by_frees < 2; by_frees++) {
        open_cache("fast", false);
        take_blocks(cache, more, SL_COUNT_OF(more), BYTES);
        thrash(false);
        shuffle_table(more, SL_COUNT_OF(more));
        uint64_t cached = class_stats().cached_objects;
        assert_true(cached >= MANY);
        for (size_t index = 0; index < SL_COUNT_OF(more); index++) {
            if (by_frees)
                sl_cache_free(cache, more[index]);
            else if (index < 10)
                sl_cache_local_flush_some(&cache->bins, &(struct sl_budget){100000});
            assert_true(class_stats().cached_objects + 2048 >= cached);
            cached = class_stats().cached_objects;
        }
        assert_in_range(cached, 0, by_frees ? 2048 : 0);
    }
}

/* The first cache becomes the spans' writer, and the second frees beside it. A few objects stay. */
TEST(both_bitmaps_give_each_object_back_once)
{
    open_cache("solo=off", false);
    struct sl_cache *other = sl_cache_create(heap);
    size_t written = 0;
    for (int cycle = 0; cycle < 20; cycle++) {
        allocate_many(true);
        for (size_t index = 0; index < MANY; index++) {
            *(size_t *)many[index] = index;
            written += sl_load(&sl_span_of(&heap->pages, many[index])->writer, relaxed) != 0;
        }
        for (size_t index = 0; index < MANY - 100; index++) {
            assert_int_equal(*(size_t *)many[index], index);
            sl_cache_free(index < MANY / 2 ? cache : other, many[index]);
        }
        sl_cache_trim(other);
        assert_int_equal(class_stats().live_objects, 100 * (cycle + 1));
    }
    assert_true(written > MANY);
    assert_in_range(class_stats().spans * class_stats().span_bytes, 0, 2 * MANY * BYTES);
}
