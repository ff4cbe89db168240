/* Call stacks of runs, with the time that threads spent in each. */
#ifndef HARNESS_STUDIES_WHY_SAMPLES_H
#define HARNESS_STUDIES_WHY_SAMPLES_H

#include "harness/measure/plan.h"
#include "harness/studies/why/unwinder.h"

struct stack {
    double running_ns, asleep_ns;
    GArray *frames; /* from the leaf up */
};

/* It starts as zero, with an empty list. */
struct samples_taken {
    GPtrArray *stacks; /* each sample's struct stack */
    double count;
    double thread_ns;        /* the measured time of all runs, for all their threads */
    double unseen_kernel_ns; /* where the kernel may not be sampled */
    bool lacks_kernel;
    double throughput; /* the mean, under the profiler */
    uint32_t runs;
};

/* Adds one more run of the cell. False, after a notice, if it failed. */
bool take_samples(struct plan *plan, const struct planned_cell *cell, struct samples_taken *taken);

#endif
