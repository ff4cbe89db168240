#include "harness/results/statistics.h"

#include "harness/common/util.h"

#include <glib.h>
#include <gsl/gsl_cdf.h>
#include <gsl/gsl_rng.h>
#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Up to this many pairs, the distribution of U is counted exactly. Above, it is as good as normal.
 */
enum { EXACT_PAIRS = 625, RESAMPLES = 1000, LEAST_BOOTSTRAP_RUNS = 6 };

/* The caller frees it. */
static double *sorted(struct sample sample)
{
    double *values = new_array(sample.count, sizeof *values);
    memcpy(values, sample.values, sample.count * sizeof *values);
    gsl_sort(values, 1, sample.count);
    return values;
}

static double middle_of(const double *ascending, size_t count)
{
    return gsl_stats_median_from_sorted_data(ascending, 1, count);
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
    g_autofree double *values = sorted(sample);
    size_t cut = sample.count / 2;
    while (cut > 0 && coverage(sample.count, cut) < 1 - SIGNIFICANCE)
        cut--;
    return (struct estimate){middle_of(values, sample.count), values[cut],
                             values[sample.count - 1 - cut],
                             .level = fmax(coverage(sample.count, cut), 0)};
}

double median_of(const double *values, size_t count)
{
    return estimate_median((struct sample){values, count}).value;
}

/* Of Mann and Whitney's U, when nothing differs. GSL has no routine for it. */
struct u_distribution {
    size_t pairs;
    double spread;
    double ways[EXACT_PAIRS + 1]; /* to have at most that U */
};

static struct u_distribution distribution_of_u(size_t first, size_t second)
{
    size_t pairs = first * second;
    struct u_distribution u = {pairs, sqrt((double)pairs * (double)(first + second + 1) / 12), {1}};
    if (pairs > EXACT_PAIRS)
        return u;
    /* The counts are the coefficients of the product of (1 - x^(second + i)) / (1 - x^i). */
    for (size_t factor = 1; factor <= first; factor++) {
        for (size_t value = pairs; value >= second + factor; value--)
            u.ways[value] -= u.ways[value - second - factor];
        for (size_t value = factor; value <= pairs; value++)
            u.ways[value] += u.ways[value - factor];
    }
    for (size_t value = 1; value <= pairs; value++)
        u.ways[value] += u.ways[value - 1];
    return u;
}

static double chance_up_to(const struct u_distribution *u, size_t value)
{
    return u->pairs > EXACT_PAIRS
               ? gsl_cdf_gaussian_P((double)value + 0.5 - (double)u->pairs / 2, u->spread)
               : u->ways[value] / u->ways[u->pairs];
}

/* The ratios of every value of `others` to every value of `bases`, without a list of them all. */
struct ratios {
    const double *bases, *others; /* ascending */
    size_t base_count, other_count;
};

static size_t count_up_to(struct ratios ratios, double most)
{
    size_t count = 0;
    size_t others = 0;
    for (size_t base = 0; base < ratios.base_count; base++) {
        while (others < ratios.other_count && !(ratios.others[others] / ratios.bases[base] > most))
            others++;
        count += others;
    }
    return count;
}

/* From 0 for the least. Doubles from 0 up are in the order of their bits, which are found in turn.
 */
static double ratio_at(struct ratios ratios, size_t rank)
{
    union {
        uint64_t bits;
        double value;
    } found = {0}, below;
    for (uint64_t bit = UINT64_C(1) << 62; bit > 0; bit /= 2) {
        below.bits = found.bits | (bit - 1);
        found.bits |= count_up_to(ratios, below.value) <= rank ? bit : 0;
    }
    return found.value;
}

struct comparison compare_samples(struct sample base, struct sample other)
{
    g_autofree double *bases = sorted(base);
    g_autofree double *others = sorted(other);
    struct ratios ratios = {bases, others, base.count, other.count};
    struct u_distribution u = distribution_of_u(base.count, other.count);
    size_t cut = 0;
    for (size_t step = (size_t)1 << 62; step > 0; step /= 2)
        cut += cut + step < u.pairs && 2 * chance_up_to(&u, cut + step) <= SIGNIFICANCE ? step : 0;
    /* A tie counts against the difference. */
    size_t higher = u.pairs - count_up_to(ratios, 1);
    size_t lower = count_up_to(ratios, nextafter(1, 0));
    double ratio = middle_of(others, other.count) / middle_of(bases, base.count);
    struct comparison result = {
        .ratio = {ratio, fmin(ratio_at(ratios, cut), ratio),
                  fmax(ratio_at(ratios, u.pairs - 1 - cut), ratio),
                  .level = 1 - 2 * chance_up_to(&u, cut)},
        .p = fmin(2 * chance_up_to(&u, u.pairs - MAX(higher, lower)), 1),
        .least_p = 2 * chance_up_to(&u, 0),
        .verdict = VERDICT_SAME,
    };
    if (result.least_p > SIGNIFICANCE)
        result.verdict = VERDICT_TOO_FEW;
    else if (result.p <= SIGNIFICANCE && fabs(ratio - 1) >= LEAST_DIFFERENCE)
        result.verdict = ratio > 1 ? VERDICT_HIGHER : VERDICT_LOWER;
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

/* `draws` has room for a count of each value. */
static double resampled_median(const gsl_rng *random, const double *ascending, size_t count,
                               uint32_t *draws)
{
    memset(draws, 0, count * sizeof *draws);
    for (size_t turn = 0; turn < count; turn++)
        draws[gsl_rng_uniform_int(random, count)]++;
    size_t low = 0;
    size_t drawn = draws[0];
    while (drawn <= (count - 1) / 2)
        drawn += draws[++low];
    size_t high = low;
    while (drawn <= count / 2)
        drawn += draws[++high];
    return (ascending[low] + ascending[high]) / 2;
}

double geometric_mean(const struct sample *bases, const struct sample *others, size_t count)
{
    double sum = 0;
    for (size_t index = 0; index < count; index++)
        sum += log(estimate_median(others[index]).value / estimate_median(bases[index]).value);
    return exp(sum / (double)count);
}

struct estimate estimate_geometric_mean(const struct sample *bases, const struct sample *others,
                                        size_t count)
{
    /* The generator keeps its default seed, so the same results give the same report. */
    gsl_rng *random = must(gsl_rng_alloc(gsl_rng_mt19937));
    double sums[RESAMPLES] = {0};
    bool enough = true;
    for (size_t index = 0; index < count; index++) {
        size_t counts[] = {bases[index].count, others[index].count};
        g_autofree double *base = sorted(bases[index]);
        g_autofree double *other = sorted(others[index]);
        g_autofree uint32_t *draws = new_array(MAX(counts[0], counts[1]), sizeof *draws);
        enough &= MIN(counts[0], counts[1]) >= LEAST_BOOTSTRAP_RUNS;
        for (size_t turn = 0; turn < RESAMPLES; turn++) {
            double median = resampled_median(random, other, counts[1], draws);
            sums[turn] += log(median / resampled_median(random, base, counts[0], draws));
        }
    }
    gsl_rng_free(random);
    gsl_sort(sums, 1, RESAMPLES);
    double mean = geometric_mean(bases, others, count);
    double low = gsl_stats_quantile_from_sorted_data(sums, 1, RESAMPLES, SIGNIFICANCE / 2);
    double high = gsl_stats_quantile_from_sorted_data(sums, 1, RESAMPLES, 1 - SIGNIFICANCE / 2);
    return (struct estimate){mean, fmin(exp(low / (double)count), mean),
                             fmax(exp(high / (double)count), mean),
                             .level = enough ? 1 - SIGNIFICANCE : 0};
}

struct estimate estimate_share(double hits, double trials)
{
    const double z = 1.959964;
    double middle = (hits + z * z / 2) / (trials + z * z);
    double reach = z * sqrt(hits * (trials - hits) / trials + z * z / 4) / (trials + z * z);
    return (struct estimate){hits / trials, hits > 0 ? middle - reach : 0,
                             hits < trials ? middle + reach : 1, .level = 1 - SIGNIFICANCE};
}
