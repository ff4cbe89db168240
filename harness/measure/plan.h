/* What a `bench` is to measure, and the cells that follow from it. */
#ifndef HARNESS_MEASURE_PLAN_H
#define HARNESS_MEASURE_PLAN_H

#include "harness/machine/model.h"
#include "harness/measure/launch.h"
#include "harness/results/results.h"

#include <gsl/gsl_rng.h>

enum { MOST_RUNS = 1000 };

struct task {
    struct workload_choice choice;
    size_t number; /* in the plan, from 1 */
    /* A plug-in. */
    const char *library;
    uint64_t checksum;
    /* A program. */
    char **program;
    char *shell[4];
    const char *server, *ready;            /* optional */
    const struct application *application; /* optional */
    FILE *last_output, *last_errors, *last_server_output;
    bool links_malloc;  /* as a library, which any allocator must come before */
    bool is_identified; /* its inputs are in the results */
    /* A replay. */
    uint32_t lanes;
    FILE *events;
};

/* What a cell's untimed first run has shown. */
struct rehearsal {
    bool is_done;
    double seconds, cpu_ns, kernel_ns, peak_bytes;
    /* Of a program. */
    double idle_share;   /* of its time, with no thread that could run */
    struct map *written; /* a set of files */
};

/* A cell of the results, with what it takes to run it. */
struct planned_cell {
    struct cell *record;
    struct task *task;
    const struct allocator *allocator;
    const int32_t *cpus; /* one for each thread */
    struct rivals *rivals;
    struct rehearsal rehearsal;
    double unsaved_seconds; /* spent on it since its last run */
    double runs_left;       /* timed ones, as far as can be told. See rivals_review() */
    bool is_set_aside;      /* its runs keep being disturbed, so they are left for --resume */
};

/* The cells of one workload and number of threads. A round is a run of each. */
struct rivals {
    GPtrArray *cells;
    const char *order; /* NULL until it is chosen */
    GPtrArray *starting_order;
    uint32_t rounds_begun;
    /* For a program. */
    bool has_reference; /* its output on glibc is known */
    bool output_varies; /* even there */
    uint64_t output_hash;
    bool usual_endings[ENDINGS]; /* of its processes, on glibc */
    double reference_cpu_ns;
};

struct plan {
    GPtrArray *allocators, *tasks, *cells, *rivals;
    GArray *thread_counts;   /* of uint32_t; none for each workload's default */
    bool only_most_threads;  /* of the default ones */
    bool needs_client_apart; /* from the CPUs of its server */
    uint32_t point_count;    /* the combinations of the values that are swept over allocators */

    struct method method;   /* a NULL `pair` is none */
    double timeout_seconds; /* 0: the default for each workload */
    uint32_t shard, shards; /* shard counts from 1 */
    const char *directory;
    /* For its programs. Each is optional. */
    const char *server, *ready, *input;
    GPtrArray *captures;
    struct map *originals; /* by a path among the results' files, the file to copy */
    bool simulated;
    struct model model; /* for a simulation */

    hwloc_topology_t topology;
    struct results *results;
    /* While it is executed. */
    const char *results_path;
    gsl_rng *random;
};

/* With the default method, and with results that describe this build and this machine. */
struct plan plan_open(bool simulated);
void plan_close(struct plan *plan);

/* Each of these exits on bad input. The first gives NULL for a peer that is not installed. */
struct allocator *plan_add_allocator(struct plan *plan, const char *name);
void plan_add_workload(struct plan *plan, const char *text);
void plan_add_program(struct plan *plan, char **arguments);
/* False if the plan has it already. */
bool plan_add_task(struct plan *plan, const struct task *task);
/* KEY=VALUES. plan_make_cells() applies the sweeps, once all allocators and workloads are there. */
void plan_add_sweep(struct plan *plan, const char *text);
void plan_apply_sweeps(struct plan *plan);
/* Checks the allocators, and fills plan->results with the method and the empty cells. */
void plan_make_cells(struct plan *plan);
void plan_describe_allocator(struct plan *plan, struct allocator *allocator);
/* Runs each program on glibc, which shows what it consists of. Exits if one is refused. */
void plan_identify_programs(struct plan *plan);
/* Takes over the runs of earlier results, if they are of this very plan. */
void plan_resume(struct plan *plan, struct results *earlier);

/* Tells the user, and the readers of the report. */
void plan_note(struct plan *plan, const char *format, ...) SL_PRINTF(2);
double plan_timeout(const struct plan *plan, const struct task *task);

/* Measures what is still missing, and saves each run. False if work is left for --resume. */
bool plan_execute(struct plan *plan, const char *results_path);

/* Writes each program's last output into the directory. */
void plan_keep_outputs(const struct plan *plan);
#define PROGRAM_FILES "program-+([0-9]).@(stdout|stderr|server)"

/* Fills a job in for a run of the cell, and returns it. The first for a replay unpacks its
 * recording. */
struct job *plan_job(const struct plan *plan, const struct planned_cell *cell, struct job *job,
                     uint32_t round);
/* For --trace. The first exits if there would be nothing to write. */
void plan_check_trace(const struct plan *plan);
bool plan_trace(struct plan *plan, const char *path);

#endif
