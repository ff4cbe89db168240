/* A named experiment: a `bench`, and a figure drawn from its results. */
#ifndef HARNESS_STUDIES_EXPERIMENTS_EXPERIMENT_H
#define HARNESS_STUDIES_EXPERIMENTS_EXPERIMENT_H

#include "harness/report/chart.h"

enum sweep {
    SWEEP_ONE_THREAD,
    SWEEP_CORES,        /* bench's default */
    SWEEP_BEYOND_CORES, /* and then twice and four times as many */
    SWEEP_FROM_TWO_BEYOND_CORES,
    SWEEP_ALL_CORES,
};

enum { MOST_RESULTS = 8 };

struct findings {
    json_t *results[MOST_RESULTS]; /* the measured ones, and then those of each simulation */
    size_t count;
    const char *directory;
    const char *virtual_threads, *virtual_seconds; /* as typed, or NULL */
    /* Runs `simulate` with these options, which it takes over, into a folder of the directory.
     * The caller owns the results. NULL if it was interrupted. */
    json_t *(*simulate)(struct findings *findings, const char *folder, json_t *options);
    bool has_failed;
};

struct experiment {
    const char *name;
    const char *summary;
    enum sweep sweep;
    const char *const *options; /* of bench; ended by NULL */
    /* Optional: adds simulated results. */
    void (*simulate)(struct findings *findings);
    void (*draw)(const struct findings *findings, struct chart *chart);
    /* Optional: in place of the chart's own tables. */
    void (*print)(const struct findings *findings, FILE *stream);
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
