#include "harness/results/paired.h"
#include "harness/results/placements.h"
#include "tests/support/testing.h"

#include <math.h>

#pragma GCC diagnostic ignored "-Wmissing-field-initializers" /* the pairs' rounds */

#define PAIRS(...) (struct pair[]){__VA_ARGS__}, SL_COUNT_OF(((struct pair[]){__VA_ARGS__}))

enum { MOST = 600, TRIALS = 2000 };

TEST(few_pairs_have_the_interval_of_students_t)
{
    /* The logarithms are 1 to 5, with a standard error of sqrt(1/2). For 4 degrees, t is 2.7764. */
    struct comparison five = compare_pairs(
        PAIRS({1, exp(4)}, {2, 2 * exp(2)}, {9, 9 * exp(3)}, {1, exp(1)}, {1, exp(5)}));
    assert_float_equal(log(five.ratio.value), 3, 1e-6);
    assert_float_equal(log(five.ratio.high), 3 + 2.7764 * sqrt(0.5), 1e-4);
    assert_float_equal(five.p, 0.01324, 1e-5);
    assert_int_equal(five.verdict, VERDICT_HIGHER);
    struct comparison three = compare_pairs(PAIRS({1, 2}, {1, 4}, {1, 8}));
    assert_true(three.verdict == VERDICT_TOO_FEW && three.ratio.level < 0.95);
    assert_float_equal(three.ratio.high, 8, 1e-6);
}

TEST(a_pause_of_the_host_does_not_move_the_ratio)
{
    struct comparison paused =
        compare_pairs(PAIRS({100, 103}, {200, 206}, {100, 103}, {50, 51.5}, {100, 10}, {100, 103},
                            {100, 103}, {100, 103}, {300, 309}, {10, 103}));
    assert_float_equal(paused.ratio.low, 1.03, 1e-6);
    assert_float_equal(paused.ratio.high, 1.03, 1e-6);
    assert_int_equal(paused.verdict, VERDICT_HIGHER);
    assert_int_equal(
        compare_pairs(PAIRS({1000, 1005}, {1000, 1005}, {1000, 1005}, {1000, 1005})).verdict,
        VERDICT_SAME);
}

TEST(counts_may_be_zero)
{
    assert_float_equal(compare_pairs(PAIRS({0, 3}, {2, 0}, {1, 5}, {1, 4})).ratio.value, 3, 1e-6);
    struct comparison none = compare_pairs(PAIRS({0, 0}, {0, 0}, {0, 0}, {0, 0}));
    assert_true(none.ratio.value == 1 && none.verdict == VERDICT_SAME);
    assert_int_equal(compare_pairs(PAIRS({0, 1}, {0, 0}, {0, 0}, {0, 0})).verdict, VERDICT_TOO_FEW);
    struct comparison gone = compare_pairs(PAIRS({1, 0}, {2, 0}, {3, 0}, {4, 0}, {5, 0}, {6, 0}));
    assert_true(gone.ratio.value == 0 && gone.verdict == VERDICT_LOWER);
}

static double normal(uint64_t *random)
{
    double sum = 0;
    for (int term = 0; term < 12; term++)
        sum += (double)random_below(random, 1 << 20) / (1 << 20);
    return sum - 6;
}

/* The machine's speed is far noisier than the pair, and one run in 20 meets a pause. */
static struct pair draw_pair(uint64_t *random, double ratio, double spread)
{
    double speed = exp(0.3 * normal(random));
    double runs[2];
    for (size_t side = 0; side < 2; side++)
        runs[side] =
            speed * exp(spread * M_SQRT1_2 * normal(random)) * (random_below(random, 20) ? 1 : 0.6);
    return (struct pair){runs[0], ratio * runs[1]};
}

static bool is_narrow(const struct pair *pairs, size_t count, double precision)
{
    return count >= LEAST_PAIRS && estimate_reach(compare_pairs(pairs, count).ratio) <= precision;
}

/* In thousandths. */
static int coverage(bool (*stops)(const struct pair *, size_t, double), double spread)
{
    uint64_t random = 1;
    int covered = 0;
    for (int trial = 0; trial < TRIALS; trial++) {
        struct pair pairs[MOST];
        size_t count = 0;
        while (count < MOST && !stops(pairs, count, 0.02))
            pairs[count++] = draw_pair(&random, 1.3, spread);
        struct estimate ratio = compare_pairs(pairs, count).ratio;
        assert_true(estimate_reach(ratio) <= 0.02);
        covered += ratio.low <= 1.3 && 1.3 <= ratio.high;
    }
    return covered * 1000 / TRIALS;
}

TEST(stopping_early_keeps_the_coverage)
{
    static const double spreads[] = {0.01, 0.03, 0.045, 0.07};
    for (size_t index = 0; index < SL_COUNT_OF(spreads); index++)
        assert_in_range(coverage(pairs_suffice, spreads[index]), 935, 975);
    /* The rule that comes to mind first does not. */
    assert_in_range(coverage(is_narrow, 0.03), 0, 920);
}

/* The ratio is 1.1 or 1.3, and each lasts for 8 rounds on average. */
TEST(rounds_that_are_alike_count_as_fewer)
{
    uint64_t random = 1;
    int covered = 0;
    for (int trial = 0; trial < TRIALS; trial++) {
        struct pair pairs[100];
        bool is_high = trial % 2;
        for (size_t round = 0; round < SL_COUNT_OF(pairs); round++) {
            is_high ^= random_below(&random, 8) == 0;
            pairs[round] = draw_pair(&random, is_high ? 1.3 : 1.1, 0.03);
        }
        struct estimate ratio = compare_pairs(pairs, SL_COUNT_OF(pairs)).ratio;
        covered += ratio.low <= sqrt(1.1 * 1.3) && sqrt(1.1 * 1.3) <= ratio.high;
    }
    /* With a dozen changes of state to go by, this restores most of the coverage, and not all. */
    assert_in_range(covered * 1000 / TRIALS, 850, 975);
}

/* With `shared`, a state of the host moves the ratios of all cells in a round. In thousandths. */
static int coverage_of_mean(double shared)
{
    uint64_t random = 1;
    int covered = 0;
    for (int trial = 0; trial < TRIALS; trial++) {
        g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func((GDestroyNotify)g_array_unref);
        for (int cell = 0; cell < 5; cell++)
            g_ptr_array_add(cells, g_array_new(false, false, sizeof(struct pair)));
        for (uint64_t round = 0; round < 15; round++) {
            double state = exp(shared * normal(&random));
            for (int cell = 0; cell < 5; cell++) {
                struct pair pair = draw_pair(&random, state * (1 << cell), 0.02 * (1 + cell));
                pair.round = round;
                g_array_append_val(cells->pdata[cell], pair);
            }
        }
        struct estimate mean = mean_of_ratios(cells);
        covered += mean.low <= 4 && 4 <= mean.high;
    }
    return covered * 1000 / TRIALS;
}

TEST(the_mean_of_ratios_has_its_coverage)
{
    assert_in_range(coverage_of_mean(0), 935, 985);
    assert_in_range(coverage_of_mean(0.1), 935, 985);
}

TEST(transfer_times_are_in_two_groups_only_if_they_are_far_apart)
{
    double moved[] = {31, 150, 0, 38, 166, 25, 41, 148};
    assert_in_range(transfer_boundary(moved, SL_COUNT_OF(moved), 3), 42, 147);
    assert_true(isinf(transfer_boundary((double[]){25, 26, 24, 41, 42, 40}, 6, 3)));
    assert_true(isinf(transfer_boundary((double[]){25, 0, 0, 0}, 4, 1)));
}
