/* A cell is one workload on one allocator with one number of threads. It collects its runs. */
#ifndef HARNESS_RESULTS_CELL_H
#define HARNESS_RESULTS_CELL_H

#include "harness/common/map.h"
#include "harness/results/bands.h"
#include "harness/results/fields.h"
#include "harness/results/metrics.h"
#include "harness/results/statistics.h"

enum { MOST_SWEEPS = 2 };

enum kind { MEASURED, SIMULATED, PUBLISHED, KINDS };
extern const char *const kind_names[KINDS];

#define THROUGHPUT "throughput"
#define ORDER_SLICES "slices"
#define ORDER_RUNS "runs"
/* It fails on glibc too, so --resume tries it again. */
#define CAUSE_PROGRAM "program"
/* Why a cell under --precision or --budget got no more runs. */
#define ENDED_PRECISE "precise"
#define ENDED_SPENT "budget"

/* What a run says in words; each may be NULL. A cell keeps the first of each. */
struct outcome {
    const char *unit; /* of the throughput */
    const char *error;
    const char *cause; /* of the error: CAUSE_PROGRAM, or NULL for the allocator */
    const char *order; /* of the timed runs: ORDER_SLICES or ORDER_RUNS */
    /* Of a simulation: the worst lock or line, the allocator's own worst, and why not to trust it.
     */
    const char *bottleneck, *allocator_limit, *caveat;
};

struct run_value {
    const struct metric_definition *metric;
    double value;
    const struct band *band; /* optional */
};

/* One process on one cell. A run that failed has only its error. */
struct run {
    struct cell *cell;
    bool is_sampled;      /* for latency and memory over time, and not for throughput */
    double spent_seconds; /* on the cell, since its last run */
    struct outcome outcome;
    const struct run_value *readings;
    size_t reading_count;
    const struct moment *moments;
    size_t moment_count;
};

/* One metric of a cell. */
struct samples {
    const struct metric_definition *metric;
    GArray *values; /* doubles, in the order of the runs */
    GArray *rounds; /* of uint64_t, ascending: each value's round. Empty if that is not known */
    GArray *bands;  /* of a simulation: a struct band for each value, or they do not count */
    struct estimate median;
    size_t median_count;   /* the values that `median` is of */
    struct samples *rates; /* from cell_rates() */
};

/* What a report calls a cell. See name_cells(). */
struct cell_names {
    const char *label;  /* of its allocator */
    const char *series; /* the same without the swept keys */
    const char *group;  /* its workload without the swept parameters */
    const char *unswept_allocator;
    struct swept {
        const char *key, *value; /* the value is NULL if the cell has no such key */
        bool is_parameter;       /* of the workload, and not a key of the allocator */
    } swept[MOST_SWEEPS];
};

struct cell {
    const char *workload, *allocator;
    uint32_t threads;
    enum kind kind;
    bool oversubscribed;
    bool in_mean; /* it counts for the geometric means */
    uint32_t runs, sampled_runs;
    double spent_seconds; /* on all its processes; NAN in results that do not say */
    const char *ending;   /* ENDED_PRECISE, ENDED_SPENT or NULL */
    struct outcome outcome;
    struct map *samples; /* by the metric's name */
    GArray *timeline;    /* the moments of the first run that had any */
    /* Not stored. */
    uint64_t planned_runs, planned_sampled_runs;
    bool is_open;  /* it is to get more runs, and nothing says how many */
    bool is_apart; /* it has the runs of its twin in which the host had the CPUs apart */
    struct cell_names names;
};

extern const struct field cell_fields[], outcome_fields[];

/* `captures` are those of a method. NULL if none has the name. */
const struct metric_definition *captured_metric(const char *captures, const char *name);
GPtrArray *captured_names(const char *captures);
/* A name that is not one of spanlab's is that of a plug-in's counter. */
const struct metric_definition *metric_or_counter(const char *name);

struct samples *samples_new(const struct metric_definition *metric);
/* Those of a metric, to append to. */
struct samples *cell_open_samples(struct cell *cell, const struct metric_definition *metric);
void cell_add_run(const struct run *run);
/* The cell's nth run belongs to round `first` + n. Rivals with the same `first` then have pairs. */
void cell_number_rounds(struct cell *cell, uint64_t first);
/* Adds the runs of the same cell from other results. */
void cell_pool(struct cell *cell, const struct cell *twin);

/* In all of these, a cell that is NULL or has failed has no values. */
struct samples *cell_samples(const struct cell *cell, const char *metric);
struct sample samples_values(const struct samples *samples);
bool has_band(const struct samples *samples);
struct banded samples_band(const struct samples *samples);
bool cell_has(const struct cell *cell, enum metric metric);
struct sample cell_sample(const struct cell *cell, enum metric metric);
struct estimate cell_median(const struct cell *cell, enum metric metric);
struct estimate samples_median(struct samples *samples);
double cell_total(const struct cell *cell, enum metric metric);

/* "" until a run has succeeded. */
const char *throughput_unit(const struct cell *cell);
/* One run of a simulation, with no band: the same each time, and so without an interval. */
bool cell_is_exact(const struct cell *cell, const char *metric);
/* Its workload, and where the CPUs were if that is not as usual. */
const char *with_placement(const char *workload, const struct cell *cell);
/* Whether two cells have the same workload, threads and placement, so that their allocators
 * compare. */
bool are_rivals(const struct cell *cell, const struct cell *other);

#endif
