/* What each built-in policy answers, and where `fullest` and `packed` put things. */
#include "core/base/meta.h"
#include "tests/support/testing.h"
#include "variants/catalog/catalog.h"

#include <string.h>

static struct sl_config config;
static _Alignas(SL_CACHE_LINE) unsigned char memory[SL_MOST_RELEASE_STATE_BYTES];
static struct sl_release_view heap;

static void choose(const char *keys)
{
    assert_true(sl_config_parse(keys, &config, NULL));
    memset(memory, 0, sizeof memory);
    heap = (struct sl_release_view){memory, config.parameters[SL_PART_RELEASE], config.idle_ms,
                                    .used_pages = 10000};
    config.release.decide(&heap);
}

static void free_pages(uint64_t pages)
{
    heap.used_pages -= pages;
    heap.idle_pages += pages;
}

/* Follows the policy for so long. Returns the idle pages. */
static uint64_t idle_after(uint64_t ms, uint64_t step_ms)
{
    for (heap.elapsed_ms = step_ms; ms > 0; ms -= step_ms) {
        heap.idle_pages -= config.release.decide(&heap).pages;
        heap.least_idle_pages = heap.idle_pages;
    }
    return heap.idle_pages;
}

TEST(period_releases_what_stayed_idle)
{
    choose("release-policy=period,period.percent=25");
    free_pages(8000);
    assert_int_equal(idle_after(1000, 1000), 8000);
    assert_int_equal(idle_after(1000, 1000), 6000);
}

TEST(goal_keeps_its_headroom_and_its_share_of_a_cpu)
{
    choose("release-policy=goal");
    free_pages(8000);
    assert_int_equal(idle_after(1000, 1000), 8000);
    assert_int_equal(config.release.decide(&heap).most_ns, 10000000);
    assert_int_equal(idle_after(1000, 1000), 200);
}

TEST(decay_follows_the_smootherstep)
{
    choose("release-policy=decay");
    free_pages(10000);
    assert_int_equal(idle_after(50, 50), 10000);
    /* 6x^5 - 15x^4 + 10x^3 is 0.8965, 0.5 and 0.1035 at 3/4, 1/2 and 1/4. */
    assert_in_range(idle_after(2500, 50), 8964, 8965);
    assert_int_equal(idle_after(2500, 50), 5000);
    assert_in_range(idle_after(2500, 50), 1034, 1035);
    assert_int_equal(idle_after(2500, 50), 0);
}

TEST(peak_keeps_the_highest_demand_of_its_window)
{
    choose("release-policy=peak");
    free_pages(4000);
    assert_int_equal(idle_after(30000, 1000), 4000);
    free_pages(1000);
    assert_int_equal(idle_after(25000, 1000), 5000);
    assert_int_equal(idle_after(10000, 1000), 1000);
    assert_int_equal(idle_after(30000, 1000), 0);
}

static enum sl_huge ask_huge(uint64_t object_bytes, uint64_t new_pages, uint64_t frames)
{
    return config.huge_pages.decide(&(struct sl_huge_view){
        memory, config.parameters[SL_PART_HUGE_PAGES], object_bytes, 1000, new_pages, frames});
}

TEST(dense_pays_for_each_frame_with_small_objects)
{
    choose("huge-pages=on");
    assert_int_equal(ask_huge(64, SL_FRAME_PAGES - 1, 1), SL_HUGE_NO);
    assert_int_equal(ask_huge(16384, 1000, 1), SL_HUGE_NO);
    assert_int_equal(ask_huge(0, 1000, 4), SL_HUGE_IF_FULL);
    assert_int_equal(ask_huge(64, 1, 1), SL_HUGE_NOW);
    assert_int_equal(ask_huge(64, 1, 1), SL_HUGE_NO);
    /* However much was dense, it pays for two frames. */
    assert_int_equal(ask_huge(64, 1000, 0), SL_HUGE_NO);
    for (int frame = 0; frame < 3; frame++)
        assert_int_equal(ask_huge(64, 1, 1), frame < 2 ? SL_HUGE_NOW : SL_HUGE_NO);
}

static uint64_t kept(const char *keys, uint64_t unused_mib, uint64_t stolen_pages)
{
    choose(keys);
    return config.steal.kept_pages(
        &(struct sl_steal_view){config.parameters[SL_PART_STEAL], unused_mib, stolen_pages});
}

TEST(a_shard_keeps_what_its_steal_policy_says)
{
    assert_int_equal(kept("steal=none", SL_MOST_UNUSED_MIB, 1000), SL_KEEP_ALL);
    assert_int_equal(kept("steal=any", 0, 0), 0);
    assert_int_equal(kept("steal=idle", 1, 127), 8192);
    assert_int_equal(kept("steal=idle", 1, 128), 0);
    assert_int_equal(kept("steal=idle", 2, 0), 0);
    assert_int_equal(kept("idle.after-mib=3,idle.kept-bytes=1M", 2, 0), 128);
}

static struct sl_span_link spans[4];
static uint32_t used[4] = {10, 90, 50, 70};

static uint32_t used_objects(const struct sl_span_link *span, uint32_t objects)
{
    (void)objects;
    return used[span - spans];
}

TEST(fullest_goes_by_what_is_in_use_at_the_pop)
{
    static const size_t order[] = {3, 2, 1, 0};
    struct sl_thread thread = {0};
    choose("central=fullest");
    config.central.init(memory, &(struct sl_variant_env){.lock = &config.lock,
                                                         .span_objects = 100,
                                                         .used_objects = used_objects});
    for (size_t index = 0; index < SL_COUNT_OF(spans); index++)
        config.central.push(memory, &thread, 0, &spans[index]);
    used[1] = 30;
    for (size_t index = 0; index < SL_COUNT_OF(order); index++)
        assert_ptr_equal(config.central.pop(memory, &thread, 0), &spans[order[index]]);
}

TEST(packed_fills_the_fullest_frame_and_spares_a_free_one)
{
    struct sl_meta meta = {0};
    struct sl_thread thread = {0};
    struct sl_grant grant;
    choose("page-heap=packed");
    struct sl_variant_env env = sl_config_env(&config, SL_PART_PAGE_HEAP, &meta);
    const struct sl_page_heap_ops *ops = &config.page_heap;
    void *pages = ops->create(&env, &thread);
    assert_true(ops->grow(pages, &thread, (struct sl_run){0, 3 * SL_FRAME_PAGES}));
    assert_true(ops->claim(pages, &thread, (struct sl_run){SL_FRAME_PAGES, 100}, &grant));
    assert_true(ops->claim(pages, &thread, (struct sl_run){2 * SL_FRAME_PAGES, 200}, &grant));
    static const struct sl_run expected[] = {
        {2 * SL_FRAME_PAGES + 200, 50}, {SL_FRAME_PAGES + 100, 50}, {0, 120}};
    for (size_t index = 0; index < SL_COUNT_OF(expected); index++) {
        assert_true(ops->alloc(pages, &thread, expected[index].pages, 1, &grant));
        assert_int_equal(grant.run.first, expected[index].first);
    }
    sl_meta_destroy(&meta);
}
