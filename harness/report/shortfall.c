/* Results that lack some of their planned runs, as after an interrupt. */
#include "harness/report/report.h"

#include <math.h>

void mark_planned_runs(json_t *results)
{
    double planned = number_at(json_object_get(results, "method"), "runs");
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(results, "cells"), index, cell)
        json_object_set_new(cell, "planned_runs", json_real(planned));
}

static double runs_done(const json_t *cell)
{
    return (double)json_array_size(json_object_get(json_object_get(cell, "samples"), "throughput"));
}

/* A failed cell gets no more runs. */
static double runs_planned(const json_t *cell)
{
    return fmax(runs_done(cell), cell_error(cell) ? 0 : number_at(cell, "planned_runs"));
}

static json_t *describe(double done, double planned)
{
    return done < planned ? json_sprintf("unfinished: %.0f of %.0f runs", done, planned) : NULL;
}

json_t *cell_shortfall(const json_t *cell)
{
    return describe(runs_done(cell), runs_planned(cell));
}

json_t *section_shortfall(const json_t *section)
{
    double done = 0;
    double planned = 0;
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(section, "cells"), index, cell) {
        done += runs_done(cell);
        planned += runs_planned(cell);
    }
    return describe(done, planned);
}
