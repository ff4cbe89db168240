#include "harness/results/statistics.h"
#include "tests/support/testing.h"

#define SAMPLE(...)                                                                                \
    ((struct sample){(double[]){__VA_ARGS__}, SL_COUNT_OF(((double[]){__VA_ARGS__}))})

TEST(the_median_has_the_textbook_interval)
{
    /* Of 10 values, the 2nd and the 9th cover the median with a chance of 1 - 22/1024. */
    struct estimate ten = estimate_median(SAMPLE(10, 1, 9, 2, 8, 3, 7, 4, 6, 500));
    assert_true(ten.value == 6.5 && ten.low == 2 && ten.high == 10);
    assert_float_equal(ten.level, 1 - 22.0 / 1024, 1e-6);
    struct estimate three = estimate_median(SAMPLE(3, 1, 2));
    assert_true(three.value == 2 && three.low == 1 && three.high == 3);
    assert_float_equal(three.level, 0.75, 1e-6);
    assert_float_equal(estimate_median(SAMPLE(4)).level, 0, 1e-6);
}

TEST(the_test_gives_exact_chances)
{
    /* Of the 252 ways to rank 5 against 5, one at each end has U = 0, and four have U <= 2. */
    struct comparison apart = compare_samples(SAMPLE(1, 2, 3, 4, 5), SAMPLE(6, 7, 8, 9, 10));
    assert_float_equal(apart.p, 2.0 / 252, 1e-7);
    assert_int_equal(apart.verdict, VERDICT_HIGHER);
    struct comparison near = compare_samples(SAMPLE(4, 7, 8, 9, 10), SAMPLE(1, 2, 3, 5, 6));
    assert_float_equal(near.p, 8.0 / 252, 1e-7);
    assert_true(near.verdict == VERDICT_LOWER && near.ratio.high < 1);
    assert_int_equal(compare_samples(SAMPLE(1, 2, 3), SAMPLE(70, 80, 90)).verdict, VERDICT_TOO_FEW);
    assert_int_equal(compare_samples(SAMPLE(1), SAMPLE(9)).verdict, VERDICT_TOO_FEW);
    assert_int_equal(compare_samples(SAMPLE(5, 5, 5, 5, 5), SAMPLE(5, 5, 5, 5, 5)).verdict,
                     VERDICT_SAME);
    assert_int_equal(
        compare_samples(SAMPLE(1000, 1001, 1002, 1003), SAMPLE(1010, 1011, 1012, 1013)).verdict,
        VERDICT_SAME);
}

static int ascending(const void *first, const void *second)
{
    return (*(const double *)first > *(const double *)second) -
           (*(const double *)first < *(const double *)second);
}

/* For 40 runs against 40, U has a mean of 800 and a spread of 103.9, so up to 595 is significant.
 */
TEST(the_interval_is_two_of_the_pairwise_ratios)
{
    enum { RUNS = 40, CUT = 595 };
    uint64_t random = 1;
    double values[2][RUNS];
    double ratios[RUNS * RUNS];
    for (size_t index = 0; index < 2 * RUNS; index++)
        values[index % 2][index / 2] = (double)random_between(&random, 100, 100000);
    for (size_t index = 0; index < RUNS * RUNS; index++)
        ratios[index] = values[1][index / RUNS] / values[0][index % RUNS];
    qsort(ratios, RUNS * RUNS, sizeof *ratios, ascending);
    struct estimate ratio =
        compare_samples((struct sample){values[0], RUNS}, (struct sample){values[1], RUNS}).ratio;
    assert_true(ratio.low == ratios[CUT] && ratio.high == ratios[RUNS * RUNS - 1 - CUT]);
}

/* Runs with 5% of noise, of which one in ten is disturbed and loses up to half. */
static struct comparison simulate(uint64_t *random, size_t runs, double factor)
{
    double values[2][40];
    for (size_t index = 0; index < 2 * runs; index++) {
        double value = 1 + (double)random_below(random, 1000) / 1e4;
        value *= random_below(random, 10) ? 1 : 1 - (double)random_below(random, 500) / 1e3;
        values[index % 2][index / 2] = index % 2 ? value * factor : value;
    }
    return compare_samples((struct sample){values[0], runs}, (struct sample){values[1], runs});
}

TEST(false_alarms_are_rare_and_a_slowdown_is_found)
{
    uint64_t random = 1;
    for (size_t runs = 10; runs <= 40; runs += 30) {
        int alarms = 0;
        int found = 0;
        int covered = 0;
        for (int turn = 0; turn < 1000; turn++) {
            struct comparison slower = simulate(&random, runs, 0.8);
            alarms += simulate(&random, runs, 1).verdict != VERDICT_SAME;
            found += slower.verdict == VERDICT_LOWER;
            covered += slower.ratio.low <= 0.8 && 0.8 <= slower.ratio.high;
        }
        assert_in_range(alarms, 0, 60);
        assert_in_range(found, 950, 1000);
        assert_in_range(covered, 930, 990);
    }
}

TEST(among_many_tests_a_lone_weak_one_is_taken_back)
{
    struct comparison tests[10];
    for (int index = 0; index < 10; index++)
        tests[index] = (struct comparison){.p = 0.5, .least_p = 1e-5, .verdict = VERDICT_SAME};
    tests[3] = (struct comparison){.p = 0.04, .least_p = 1e-5, .verdict = VERDICT_LOWER};
    tests[7] = (struct comparison){.p = 0.001, .least_p = 1e-5, .verdict = VERDICT_LOWER};
    control_false_discoveries(tests, 10);
    assert_int_equal(tests[3].verdict, VERDICT_SAME);
    assert_int_equal(tests[7].verdict, VERDICT_LOWER);
}

TEST(the_mean_is_geometric)
{
    struct sample bases[] = {SAMPLE(9, 10, 11), SAMPLE(99, 100, 101)};
    struct sample others[] = {SAMPLE(79, 80, 81), SAMPLE(49, 50, 51)};
    struct estimate mean = estimate_geometric_mean(bases, others, 2);
    assert_float_equal(mean.value, 2, 1e-6);
    assert_true(mean.low < 2 && mean.high > 2 && mean.level < 0.95);
}
