#include "harness/studies/experiments/experiment.h"

#include "harness/workloads/workload.h"

#include "core/base/compiler.h"

#include <string.h>

extern const struct experiment experiment_centrals, experiment_page_heap_scaling,
    experiment_go_allockib, experiment_barriers, experiment_gogc, experiment_preemption,
    experiment_simulator, experiment_overview;

const struct experiment *experiment_at(size_t index)
{
    static const struct experiment *const all[] = {
        &experiment_centrals,    &experiment_page_heap_scaling,
        &experiment_go_allockib, &experiment_barriers,
        &experiment_gogc,        &experiment_preemption,
        &experiment_simulator,   &experiment_overview};
    return index < SL_COUNT_OF(all) ? all[index] : NULL;
}

void draw_cell(const json_t *cell, const char *series, double x, const char *metric, double scale,
               struct chart *chart)
{
    struct estimate median = cell_median(cell, metric);
    if (!cell_has_metric(cell, metric))
        return;
    chart_add(chart, &(struct point){series, text_at(cell, "kind"), x, median.value / scale,
                                     median.low / scale, median.high / scale,
                                     flag_at(cell, "oversubscribed"), cell_caveat(cell) != NULL});
}

void draw_by_threads(const json_t *results, const char *workload, const char *metric, double scale,
                     struct chart *chart)
{
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(results, "cells"), index, cell) {
        if (strcmp(text_at(cell, "workload"), workload) == 0)
            draw_cell(cell, text_at(cell, "allocator"), number_at(cell, "threads"), metric, scale,
                      chart);
    }
}

double cell_parameter(const json_t *cell, const char *name)
{
    static struct workload_choice choice;
    if (!workload_parse(text_at(cell, "workload"), &choice, NULL))
        return 0;
    for (size_t index = 0; choice.workload->parameters[index].name; index++) {
        if (strcmp(choice.workload->parameters[index].name, name) == 0)
            return (double)choice.values[index];
    }
    return 0;
}
