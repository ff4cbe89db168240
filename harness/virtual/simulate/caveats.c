/* When a simulated figure rests mostly on something that the model lacks. */
#include "harness/common/util.h"
#include "harness/virtual/simulate/simulate.h"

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

const char *name_caveat(const struct virtual_machine *layout, const struct findings *findings)
{
    const double *shares = findings->shares;
    double kernel = shares[CAUSE_PAGING] + shares[CAUSE_THREADS];
    if (layout->cores < the_job->threads)
        return "threads share CPUs, and the model has no preemption";
    if (uses_siblings(layout))
        return "hardware threads share cores, and the model gives each a whole one";
    if (kernel >= DECIDING_SHARE)
        return format_text("the kernel has %.0f%% of the time, mostly for %s, and the model has "
                           "only fixed costs for that",
                           100 * kernel,
                           shares[CAUSE_PAGING] > shares[CAUSE_THREADS] ? "page faults and mappings"
                                                                        : "starting threads");
    if (shares[CAUSE_WALK] >= DECIDING_SHARE)
        return format_text("%.0f%% of the time is misses that each need a page walk, and the model "
                           "has neither page tables in caches nor banks in memory",
                           100 * shares[CAUSE_WALK]);
    if (findings->lacks_cycles)
        return "not steady: no collection ended in the measured time";
    if (findings->disagreement > UNSTEADY)
        return format_text("not steady: the throughput changed by %.0f%% in the measured time",
                           100 * findings->disagreement);
    if (findings->growth > UNSTEADY)
        return format_text("not steady: memory grew by %.0f%% in the measured time",
                           100 * findings->growth);
    return "";
}
