/* A named experiment: a `bench`, and a figure drawn from its results. */
#ifndef HARNESS_EXPERIMENTS_EXPERIMENT_H
#define HARNESS_EXPERIMENTS_EXPERIMENT_H

#include "harness/report/chart.h"

enum sweep {
    SWEEP_ONE_THREAD,
    SWEEP_CORES,        /* bench's default */
    SWEEP_BEYOND_CORES, /* and then twice and four times as many */
    SWEEP_FROM_TWO_BEYOND_CORES,
    SWEEP_ALL_CORES,
};

/* The measured results, and then the simulated ones if the experiment has any. */
struct findings {
    json_t *results[2];
    size_t count;
};

struct experiment {
    const char *name;
    const char *summary;
    enum sweep sweep;
    const char *const *options;           /* of bench; ended by NULL */
    const char *const *simulated_options; /* of simulate, or NULL */
    void (*draw)(const struct findings *findings, struct chart *chart);
};

/* NULL past the last. */
const struct experiment *experiment_at(size_t index);

/* Adds a point for each cell of a workload that has the metric, against its threads. */
void draw_by_threads(const json_t *results, const char *workload, const char *metric, double scale,
                     struct chart *chart);
/* The value of a parameter in a cell's workload. */
double cell_parameter(const json_t *cell, const char *name);
/* Adds the cell's median of a metric, divided by `scale`, if it has one. */
void draw_cell(const json_t *cell, const char *series, double x, const char *metric, double scale,
               struct chart *chart);

#endif
