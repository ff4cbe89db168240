#include "harness/report/quantity.h"

#include <math.h>

const struct quantity peak_memory = {"memory", "Peak memory", METRIC_PEAK_RSS, 1 << 20, "MiB"};

struct quantity throughput_of(const GPtrArray *cells)
{
    double most = 0;
    const char *unit = "";
    EACH (const struct cell, cell, cells) {
        most = fmax(most, cell_median(cell, METRIC_THROUGHPUT).value);
        unit = *unit ? unit : throughput_unit(cell);
    }
    size_t step = (size_t)(most >= 1e4) + (most >= 1e6);
    return (struct quantity){
        "throughput", "Throughput", METRIC_THROUGHPUT, pow(1000, (double)step),
        pool_format("%s%s", (const char *[]){"", "thousand ", "million "}[step], unit)};
}

struct point cell_point(const struct cell *cell, enum metric metric, double scale, double x)
{
    struct estimate median = cell_median(cell, metric);
    return (struct point){cell->names.series,
                          cell->kind,
                          x,
                          median.value / scale,
                          median.low / scale,
                          median.high / scale,
                          cell->oversubscribed,
                          .has_caveat = cell->outcome.caveat != NULL};
}

bool bunch_at_low_end(const GArray *numbers)
{
    double least = g_array_index(numbers, double, 0);
    double middle = g_array_index(numbers, double, (numbers->len - 1) / 2);
    double most = g_array_index(numbers, double, numbers->len - 1);
    return most >= 8 * least && 3 * (middle - least) < most - least;
}

int scale_for(const GArray *numbers)
{
    return g_array_index(numbers, double, 0) > 0 && bunch_at_low_end(numbers) ? LOG_X : LINEAR;
}
