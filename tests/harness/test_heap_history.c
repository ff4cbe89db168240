/* A history counts every page for itself, and so can be checked against the heap's statistics. */
#include "harness/studies/heap_picture/history.h"
#include "tests/support/testing.h"
#include "variants/catalog/catalog.h"

#include <math.h>

static struct heap_history history;

static bool agrees(const struct sl_config *config, const char *workload, uint32_t threads)
{
    static struct workload_choice choice;
    assert_true(workload_parse(workload, &choice, NULL));
    assert_true(take_history(
        config, &(struct history_request){&choice, threads, 6000, 60, .seed = 1}, &history));
    bool same = true;
    for (enum page_state state = 0; state < STATES; state++)
        same &= history.last[state] == history.counted[state];
    return same;
}

TEST(each_state_has_the_bytes_that_the_heap_reports)
{
    static const char *const keys[] = {"fast,idle-ms=1", "go1.15,idle-ms=1",
                                       "page-heap=freelist,scavenger=thread"};
    static const char *const workloads[] = {"mixed:objects=1024", "realloc", "thread-churn",
                                            "alloc-kib:size=40000,batch=100"};
    for (size_t index = 0; index < 6; index++) {
        struct sl_config config;
        assert_true(sl_config_parse(keys[index % 3], &config, NULL));
        assert_true(agrees(&config, workloads[index % 4], 1 + index % 2));
    }
}

TEST(each_colour_has_the_area_of_its_bytes)
{
    struct sl_config config;
    assert_true(sl_config_parse("cpu-shards=off", &config, NULL));
    assert_true(agrees(&config, "mixed:objects=2000", 1));
    double shares[STATES] = {0};
    for (uint32_t place = 0; place < history.rows * history.columns; place++)
        shares[history.states[place / history.columns][place % history.columns]] +=
            1.0 / history.rows / history.columns;
    for (enum page_state kind = 0; kind < STATE_RELEASED; kind++)
        assert_true(fabs(shares[kind] -
                         history.mean[kind] / (double)(history.pages * SL_PAGE_BYTES)) < 0.02);
    assert_true(shares[STATE_LIVE] > 0.1);
}

static struct sl_page_usage no_idle_pages(const void *heap)
{
    (void)heap;
    return (struct sl_page_usage){0};
}

TEST(a_page_heap_that_misreports_is_noticed)
{
    struct sl_config config;
    assert_true(sl_config_parse("go1.15", &config, NULL));
    config.page_heap.usage = no_idle_pages;
    assert_false(agrees(&config, "alloc-kib:batch=2000", 1));
}
