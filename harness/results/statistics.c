#include "harness/results/statistics.h"

#include "harness/common/util.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_randist.h>
#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>

#include <math.h>
#include <stdlib.h>

/* Up to this many pairs, the distribution of U is counted exactly. Above, it is as good as normal.
 */
enum { EXACT_PAIRS = 625, RESAMPLES = 1000, LEAST_BOOTSTRAP_RUNS = 6 };

static double sorted_median(struct sample sample)
{
    gsl_sort(sample.values, 1, sample.count);
    return gsl_stats_median_from_sorted_data(sample.values, 1, sample.count);
}

/* The chance that the true median lies within the values left after cutting both ends. */
static double coverage(size_t count, size_t cut)
{
    return 1 - 2 * gsl_cdf_binomial_P((unsigned int)cut, 0.5, (unsigned int)count);
}

struct estimate estimate_median(struct sample sample)
{
    if (sample.count == 0)
        return (struct estimate){0};
    double median = sorted_median(sample);
    size_t cut = 0;
    while (coverage(sample.count, cut + 1) >= 1 - SIGNIFICANCE)
        cut++;
    return (struct estimate){median, sample.values[cut], sample.values[sample.count - 1 - cut],
                             fmax(coverage(sample.count, cut), 0)};
}

/* Element u is the chance that U <= u when nothing differs. GSL has no routine for it. */
static double *distribution_of_u(size_t first, size_t second)
{
    size_t pairs = first * second;
    double *below = new_array(pairs + 1, sizeof *below);
    if (pairs > EXACT_PAIRS) {
        double spread = sqrt((double)pairs * (double)(first + second + 1) / 12);
        for (size_t u = 0; u <= pairs; u++)
            below[u] = gsl_cdf_gaussian_P((double)u + 0.5 - (double)pairs / 2, spread);
        return below;
    }
    /* The counts are the coefficients of the product of (1 - x^(second + i)) / (1 - x^i). */
    below[0] = 1;
    for (size_t factor = 1; factor <= first; factor++) {
        for (size_t u = pairs; u >= second + factor; u--)
            below[u] -= below[u - second - factor];
        for (size_t u = factor; u <= pairs; u++)
            below[u] += below[u - factor];
    }
    for (size_t u = 1; u <= pairs; u++)
        below[u] += below[u - 1];
    for (size_t u = 0; u <= pairs; u++)
        below[u] /= below[pairs];
    return below;
}

struct comparison compare_samples(struct sample base, struct sample other)
{
    size_t pairs = base.count * other.count;
    double *ratios = new_array(pairs, sizeof *ratios);
    double *below = distribution_of_u(base.count, other.count);
    size_t higher = 0;
    size_t lower = 0;
    for (size_t index = 0; index < pairs; index++) {
        ratios[index] = other.values[index / base.count] / base.values[index % base.count];
        higher += ratios[index] > 1;
        lower += ratios[index] < 1;
    }
    gsl_sort(ratios, 1, pairs);
    size_t cut = 0;
    while (2 * below[cut + 1] <= SIGNIFICANCE)
        cut++;

    /* A tie counts against the difference. */
    double ratio = sorted_median(other) / sorted_median(base);
    struct comparison result = {
        .ratio = {ratio, fmin(ratios[cut], ratio), fmax(ratios[pairs - 1 - cut], ratio),
                  1 - 2 * below[cut]},
        .p = fmin(2 * below[pairs - (higher > lower ? higher : lower)], 1),
        .least_p = 2 * below[0],
        .verdict = VERDICT_SAME,
    };
    if (result.least_p > SIGNIFICANCE)
        result.verdict = VERDICT_TOO_FEW;
    else if (result.p <= SIGNIFICANCE && fabs(ratio - 1) >= LEAST_DIFFERENCE)
        result.verdict = ratio > 1 ? VERDICT_HIGHER : VERDICT_LOWER;
    free(ratios);
    free(below);
    return result;
}

void control_false_discoveries(struct comparison *comparisons, size_t count)
{
    double *ps = new_array(count, sizeof *ps);
    for (size_t index = 0; index < count; index++)
        ps[index] = comparisons[index].p;
    gsl_sort(ps, 1, count);
    size_t rank = count;
    while (rank > 1 && ps[rank - 1] > SIGNIFICANCE * (double)rank / (double)count)
        rank--;
    for (size_t index = 0; index < count; index++) {
        double threshold = SIGNIFICANCE * (double)rank / (double)count;
        if (comparisons[index].p > threshold)
            comparisons[index].verdict =
                comparisons[index].least_p > threshold ? VERDICT_TOO_FEW : VERDICT_SAME;
    }
    free(ps);
}

static double resampled_median(const gsl_rng *random, struct sample sample)
{
    double *drawn = new_array(sample.count, sizeof *drawn);
    gsl_ran_sample(random, drawn, sample.count, sample.values, sample.count, sizeof *drawn);
    double median = gsl_stats_median(drawn, 1, sample.count);
    free(drawn);
    return median;
}

struct estimate estimate_geometric_mean(struct sample *bases, struct sample *others, size_t count)
{
    /* The generator keeps its default seed, so the same results give the same report. */
    gsl_rng *random = must(gsl_rng_alloc(gsl_rng_mt19937));
    double sums[RESAMPLES] = {0};
    double sum = 0;
    bool enough = true;
    for (size_t index = 0; index < count; index++) {
        sum += log(sorted_median(others[index]) / sorted_median(bases[index]));
        enough &= bases[index].count >= LEAST_BOOTSTRAP_RUNS &&
                  others[index].count >= LEAST_BOOTSTRAP_RUNS;
        for (size_t turn = 0; turn < RESAMPLES; turn++)
            sums[turn] += log(resampled_median(random, others[index]) /
                              resampled_median(random, bases[index]));
    }
    gsl_rng_free(random);
    gsl_sort(sums, 1, RESAMPLES);
    double low = gsl_stats_quantile_from_sorted_data(sums, 1, RESAMPLES, SIGNIFICANCE / 2);
    double high = gsl_stats_quantile_from_sorted_data(sums, 1, RESAMPLES, 1 - SIGNIFICANCE / 2);
    return (struct estimate){exp(sum / (double)count), exp(fmin(low, sum) / (double)count),
                             exp(fmax(high, sum) / (double)count), enough ? 1 - SIGNIFICANCE : 0};
}

struct estimate estimate_share(double hits, double trials)
{
    const double z = 1.959964;
    double middle = (hits + z * z / 2) / (trials + z * z);
    double reach = z * sqrt(hits * (trials - hits) / trials + z * z / 4) / (trials + z * z);
    return (struct estimate){hits / trials, hits > 0 ? middle - reach : 0,
                             hits < trials ? middle + reach : 1, 1 - SIGNIFICANCE};
}
