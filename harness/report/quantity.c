#include "harness/report/quantity.h"

#include <math.h>

const struct quantity peak_memory = {"memory", "Peak memory", "peak_rss", 1 << 20, "MiB"};

struct quantity throughput_of(const json_t *cells)
{
    double most = 0;
    for (size_t index = 0; index < json_array_size(cells); index++)
        most = fmax(most, cell_median(json_array_get(cells, index), "throughput").value);
    struct quantity quantity = {"throughput", "Throughput", "throughput",
                                most >= 1e6   ? 1e6
                                : most >= 1e4 ? 1e3
                                              : 1,
                                ""};
    snprintf(quantity.unit, sizeof quantity.unit, "%s%.24s",
             most >= 1e6   ? "million "
             : most >= 1e4 ? "thousand "
                           : "",
             text_at(json_array_get(cells, 0), "unit"));
    return quantity;
}

struct point cell_point(const json_t *cell, const struct quantity *quantity, double x)
{
    struct estimate median = cell_median(cell, quantity->metric);
    return (struct point){text_at(cell, "series"),
                          text_at(cell, "kind"),
                          x,
                          median.value / quantity->scale,
                          median.low / quantity->scale,
                          median.high / quantity->scale,
                          flag_at(cell, "oversubscribed"),
                          cell_caveat(cell) != NULL};
}

bool crowd_at_low_end(const json_t *values)
{
    size_t count = json_array_size(values);
    double least = json_number_value(json_array_get(values, 0));
    double middle = json_number_value(json_array_get(values, (count - 1) / 2));
    double most = json_number_value(json_array_get(values, count - 1));
    return most >= 8 * least && 3 * (middle - least) < most - least;
}

int scale_for(const json_t *values)
{
    return json_number_value(json_array_get(values, 0)) > 0 && crowd_at_low_end(values) ? LOG_X
                                                                                        : LINEAR;
}
