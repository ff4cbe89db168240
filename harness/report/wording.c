#include "harness/report/wording.h"

#include <math.h>

const char *show_scaled(double value)
{
    static const char *const prefixes[] = {"", "k", "M", "G"};
    size_t index = 0;
    for (; index < 3 && value >= 999.5; index++)
        value /= 1000;
    if (index == 0 && value == floor(value))
        return pool_format("%.0f", value);
    int digits = value < 0.1 ? 4 : value < 9.995 ? 2 : value < 99.95;
    return pool_format("%.*f%s", digits, value, prefixes[index]);
}

const char *doubt_mark(struct estimate estimate)
{
    return estimate.level >= 1 - SIGNIFICANCE ? "" : "?";
}

const char *show_ratio(struct estimate ratio)
{
    return pool_format("%.2f [%.2f, %.2f]%s", ratio.value, ratio.low, ratio.high,
                       doubt_mark(ratio));
}

const char *show_threads(const struct cell *cell)
{
    return pool_format("%u%s%s", cell->threads, cell->oversubscribed ? "*" : "",
                       cell->outcome.caveat ? "!" : "");
}

struct comparison compare_cells(const struct cell *base, const struct cell *cell)
{
    return compare_samples(cell_sample(base, METRIC_THROUGHPUT),
                           cell_sample(cell, METRIC_THROUGHPUT));
}

static bool are_exact(const struct cell *base, const struct cell *cell)
{
    return cell_is_exact(base) && cell_is_exact(cell);
}

const char *show_cell_ratio(const struct cell *base, const struct cell *cell, struct estimate ratio)
{
    return are_exact(base, cell) ? pool_format("%.2f", ratio.value) : show_ratio(ratio);
}

bool test_applies(const struct cell *base, const struct cell *cell)
{
    return !cell_shortfall(cell) && !cell_shortfall(base) && !are_exact(base, cell);
}

bool is_worse(enum metric metric, enum verdict verdict)
{
    enum better better = metric_definition(metric)->better;
    return (better == BETTER_HIGHER && verdict == VERDICT_LOWER) ||
           (better == BETTER_LOWER && verdict == VERDICT_HIGHER);
}

const char *show_verdict(const struct cell *base, const struct cell *cell,
                         struct comparison comparison)
{
    static const char *const words[] = {"too few runs to tell", "no clear difference", "faster",
                                        "slower"};
    if (test_applies(base, cell))
        return words[comparison.verdict];
    if (cell_shortfall(cell) || cell_shortfall(base))
        return cell_shortfall(cell_shortfall(cell) ? cell : base);
    return comparison.ratio.value >= 1 + LEAST_DIFFERENCE   ? "faster with this seed"
           : comparison.ratio.value <= 1 - LEAST_DIFFERENCE ? "slower with this seed"
                                                            : "level with this seed";
}
