#include "harness/virtual/simulate/caveats.h"

#include <stdio.h>

/* What has this share of the time decides a cell: were it three times as dear, time would double.
 */
#define DECIDING_SHARE 0.5
/* Intervals that differ by more than the model's own error. */
#define UNSTEADY 0.25

static bool uses_siblings(const struct virtual_machine *layout)
{
    for (uint32_t core = 0; core < layout->cores; core++) {
        for (uint32_t other = 0; other < core; other++) {
            if (layout->distances[core][other] == SL_SAME_CORE)
                return true;
        }
    }
    return false;
}

void name_caveat(struct job *job, const struct findings *findings)
{
    const double *shares = findings->shares;
    char *text = job->caveat;
    size_t capacity = sizeof job->caveat;
    double kernel = shares[CAUSE_PAGING] + shares[CAUSE_THREADS];
    if (job->layout.cores < job->threads)
        snprintf(text, capacity, "threads share CPUs, and the model has no preemption");
    else if (uses_siblings(&job->layout))
        snprintf(text, capacity,
                 "hardware threads share cores, and the model gives each a whole one");
    else if (kernel >= DECIDING_SHARE)
        snprintf(text, capacity,
                 "the kernel has %.0f%% of the time, mostly for %s, and the model has only fixed "
                 "costs for that",
                 100 * kernel,
                 shares[CAUSE_PAGING] > shares[CAUSE_THREADS] ? "page faults and mappings"
                                                              : "starting threads");
    else if (shares[CAUSE_WALK] >= DECIDING_SHARE)
        snprintf(
            text, capacity,
            "%.0f%% of the time is misses that each need a page walk, and the model has neither "
            "page tables in caches nor banks in memory",
            100 * shares[CAUSE_WALK]);
    else if (findings->lacks_cycles)
        snprintf(text, capacity, "not steady: no collection ended in the measured time");
    else if (findings->disagreement > UNSTEADY)
        snprintf(text, capacity,
                 "not steady: the throughput changed by %.0f%% in the measured time",
                 100 * findings->disagreement);
    else if (findings->growth > UNSTEADY)
        snprintf(text, capacity, "not steady: memory grew by %.0f%% in the measured time",
                 100 * findings->growth);
}
