/* Ways to choose the next thread. Each makes its runs by scheduler_run(), and returns as that does.
 */
#ifndef HARNESS_VIRTUAL_EXPLORE_STRATEGIES_H
#define HARNESS_VIRTUAL_EXPLORE_STRATEGIES_H

#include "harness/virtual/explore/scheduler.h"

/*
 * PCT (Burckhardt et al., ASPLOS 2010): random priorities, lowered at a few random choices. Under
 * the C11 model, each execution also draws how often it takes a weak option. `choices` is about how
 * many a run has. The `preferred` thread, unless that is NOBODY, runs whenever it can.
 */
bool run_randomly(struct run *run, uint64_t *random, uint32_t choices, int32_t preferred);
/* The departures are in the order of their steps. */
bool run_again(struct run *run, const struct departure *departures, size_t count);

struct coverage {
    uint64_t executions;
    uint32_t bounds;  /* that were completed */
    bool is_complete; /* a higher bound would add nothing */
};

/* Raises its bound from 0 to `most_bound`, for as long as a budget of executions lasts. */
bool run_exhaustively(struct run *run, uint32_t most_bound, bool reduces, uint64_t budget,
                      struct coverage *coverage);

#endif
