/* Call stacks from perf, with the time that threads spent in each. */
#ifndef HARNESS_STUDIES_WHY_SAMPLES_H
#define HARNESS_STUDIES_WHY_SAMPLES_H

#include "harness/measure/plan.h"

/* The texts are the pool's, so equal ones have one address. */
struct frame {
    uint64_t offset; /* in its file */
    const char *symbol, *file;
};

struct stack {
    double running_ns, asleep_ns;
    GArray *frames; /* from the leaf up */
};

/* It starts as zero, with an empty list. */
struct samples_taken {
    GPtrArray *stacks; /* each sample's struct stack */
    double count;
    double thread_ns;        /* the measured time of all runs, for all their threads */
    double unseen_kernel_ns; /* where perf may not sample the kernel */
    bool lacks_kernel;
    double throughput; /* the mean, under the profiler */
    uint32_t runs;
};

#define KERNEL_FILE "[kernel]"

/* Exits with the cause unless perf can sample here. */
void require_perf(void);
/* Adds one more run of the cell. False, after a notice, if it failed. */
bool take_samples(struct plan *plan, const struct planned_cell *cell, struct samples_taken *taken);

/*
 * perf keeps a process's mappings across an exec, and takes a library's base from the lowest one
 * that it has. So in about half of the processes it cannot unwind through the C library. This turns
 * each exec in its file into the birth of a process with no mappings. A file that it cannot read
 * stays as it is.
 */
void forget_mappings_at_execs(const char *path);

#endif
