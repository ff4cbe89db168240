/*
 * Several jobs that take turns in short slices, so that a change in the machine's speed hits all
 * alike. Each is a process group of its own, which is stopped outside its turns.
 */
#ifndef HARNESS_MEASURE_TURNS_H
#define HARNESS_MEASURE_TURNS_H

#include "harness/measure/launch.h"
#include "harness/results/cell.h"

#include <gsl/gsl_rng.h>

enum { MOST_CAPTURES = 16 };

/* A job with its launch. */
struct attempt {
    struct planned_cell *cell;
    struct job *job;
    struct launch launch;
    bool succeeded;
    const char *cause; /* of a failure, as in struct outcome */
    double seconds;    /* in its turns, with its start and its end */
    struct run_value captured[MOST_CAPTURES];
    size_t captured_count;
};

/* An array from new_array(), with its jobs. */
void attempts_free(struct attempt *attempts, size_t count);

struct turns {
    double ns;
    /* Only for a workload that runs for a set time, and not to an end of its own. */
    double settling_ns; /* at the start of a turn, and not counted */
    uint32_t cycles;
};

/* Runs the jobs to their ends, and starts them in their order. They are one workload on the same
 * CPUs. */
void take_turns(struct attempt *attempts, size_t count, struct turns turns, const gsl_rng *random);
/* A whole run, with the machine's state at both ends. */
void take_one_turn(struct attempt *attempt);

#endif
