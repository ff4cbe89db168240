/* Running a job in a fresh process. */
#ifndef HARNESS_MEASURE_LAUNCH_H
#define HARNESS_MEASURE_LAUNCH_H

#include "harness/common/process.h"
#include "harness/measure/allocator.h"
#include "harness/worker/job.h"

#include <hwloc.h>

struct launch {
    const struct allocator *allocator;
    double timeout_seconds;

    /* For a program. */
    char **program;
    bool program_links_malloc;
    FILE *input;            /* optional */
    FILE *output, *errors;  /* where its stdout and stderr go */
    FILE *server_output;    /* if it is a client */
    const char *notes_path; /* optional */
    hwloc_topology_t topology;
};

struct job *job_new(enum job_kind kind);
void job_free(struct job *job);
/* A new job that lasts until the next call. */
struct job *job_begin(enum job_kind kind);

/* Starts its worker. */
void job_start(struct job *job, const struct launch *launch);
/*
 * Kills what is left of it. `has_ended` is false if it is out of time. Returns false if it failed,
 * crashed, hung, or was disturbed or interrupted. job->error says which.
 */
bool job_finish(struct job *job, const struct launch *launch, bool has_ended);
/* Both, with the wait between. */
bool job_run(struct job *job, const struct launch *launch);
/* Whether a run was disturbed, and deserves another try. `tries` starts as 0. */
bool goes_again(const struct job *job, int *tries);
/* Runs a job that has no workload, and returns it as job_begin() does. */
const struct job *job_ask(enum job_kind kind, const struct allocator *allocator,
                          double timeout_seconds, bool *succeeded);

/*
 * Exits unless the allocator's library serves malloc. Returns the job with its version and any
 * remark, or NULL if it crashed or hung, which gives it a `fault`. A simulated one gets its
 * configuration spelled out, and a lib:PATH the settings of its family.
 */
const struct job *require_serving(struct allocator *allocator, double timeout_seconds);

#endif
