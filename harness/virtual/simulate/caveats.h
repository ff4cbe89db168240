/* When a simulated figure rests mostly on something that the model lacks. */
#ifndef HARNESS_VIRTUAL_SIMULATE_CAVEATS_H
#define HARNESS_VIRTUAL_SIMULATE_CAVEATS_H

#include "harness/virtual/simulate/limits.h"
#include "harness/worker/job.h"

struct findings {
    double shares[CAUSES]; /* of the threads' time */
    double disagreement;   /* of the two intervals' throughputs, as a share of the lower */
    double growth;         /* of the peak memory over them */
    bool lacks_cycles;
};

/* Fills job->caveat, if there is one. */
void name_caveat(struct job *job, const struct findings *findings);

#endif
