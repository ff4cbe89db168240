/* Call stacks from perf, with the time that threads spent in each. */
#ifndef HARNESS_STUDIES_WHY_SAMPLES_H
#define HARNESS_STUDIES_WHY_SAMPLES_H

#include "harness/measure/plan.h"

#include <glib.h>

/* The texts are interned. */
struct frame {
    uint64_t offset; /* in its file */
    const char *symbol, *file;
};

struct stack {
    double running_ns, asleep_ns;
    size_t depth;
    struct frame frames[]; /* from the leaf up */
};

/* It starts as zero. */
struct samples_taken {
    GList *stacks; /* each sample's struct stack, which is freed with free() */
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

#endif
