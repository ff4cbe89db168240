/* A named experiment: a `bench`, and a figure drawn from its results. */
#ifndef HARNESS_STUDIES_EXPERIMENTS_EXPERIMENT_H
#define HARNESS_STUDIES_EXPERIMENTS_EXPERIMENT_H

#include "harness/report/figure/chart.h"
#include "harness/results/results.h"

enum thread_counts {
    THREADS_ONE,
    THREADS_UP_TO_CORES,  /* bench's default */
    THREADS_BEYOND_CORES, /* and then twice and four times as many */
    THREADS_FROM_TWO_BEYOND_CORES,
    THREADS_ALL_CORES,
    THREADS_TO_THOUSANDS,
};

struct findings {
    struct results *measured;
    struct map *more;      /* the results of each further measurement, by its folder */
    struct map *simulated; /* the results of each simulation that is shown, by its folder */
    const char *directory;
    const char *virtual_threads, *virtual_seconds, *mallocs; /* as typed, or NULL */
    /* Runs `simulate` with these options, into a folder of the directory. NULL if interrupted. */
    struct results *(*simulate)(struct findings *findings, const char *folder,
                                const GPtrArray *options);
    /* The same for `bench`. The options name the threads; the user's others come after them. */
    struct results *(*measure)(struct findings *findings, const char *folder,
                               const GPtrArray *options);
    GPtrArray *passed_on; /* those options of the user's */
    bool is_resumed, has_failed;
};

/* A metric of the measured cells, with a series for each allocator. */
struct metric_panel {
    const char *title;
    const char *workload; /* NULL for all */
    enum metric metric;
    double scale; /* it is divided by this */
    const char *unit;
    int style;
    const char *parameter, *x_label; /* of the workload, for the x axis; NULL for the threads */
};

struct experiment {
    const char *name;
    const char *summary;
    enum thread_counts threads;
    const char *const *options; /* of bench; ended by NULL */
    /* The rest are optional. This adds simulated results, and any further measurements. */
    void (*follow_up)(struct findings *findings);
    const char *usual_workload; /* measured unless the user names any */
    const char *folders;        /* that those go to, as patterns with | between */
    void (*draw)(const struct findings *findings, struct chart *chart);
    const struct metric_panel *panels; /* after those of draw(); ended by one with no title */
    /* In place of the chart's own tables. */
    void (*print)(const struct findings *findings, FILE *stream);
};

/* NULL past the last. */
const struct experiment *experiment_at(size_t index);
/* All that follows the measurement: the simulations, the figure, the report and the tables. */
void experiment_conclude(const struct experiment *experiment, struct findings *findings);

/* Simulates, and keeps the results among the findings. */
void add_simulation(struct findings *findings, const char *folder, const GPtrArray *options);
/* The same for several at once, each in a process of its own. `options` has a list for each. One
 * that cannot start is left out. */
void add_simulations(struct findings *findings, const GPtrArray *folders, const GPtrArray *options);
/* Measures, and keeps the results among the findings. NULL if interrupted. */
struct results *add_measurement(struct findings *findings, const char *folder,
                                const GPtrArray *options);
/* Adds the cell's median of a metric, divided by `scale`, if it has one. */
void draw_cell(struct chart *chart, const struct cell *cell, const char *series, double x,
               enum metric metric, double scale);
/* The same for each cell that the panel is about. */
void draw_cells(struct chart *chart, const struct results *results,
                const struct metric_panel *panel);
/* The value of a parameter in a cell's workload. */
double cell_parameter(const struct cell *cell, const char *name);

#endif
