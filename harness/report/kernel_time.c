#include "harness/report/kernel_time.h"

#include <math.h>

/* Below this, the kernel's share is within what sampling at timer ticks gets wrong. */
#define LEAST_RATIO 1.1
/* Clearing a huge page takes less, so kernel time with fewer faults is spent on other things. */
#define MOST_NS_FOR_A_FAULT 5e5

double kernel_share(const json_t *cell)
{
    double all = cell_has_metric(cell, "kernel_time") ? cell_total(cell, "cpu_time") : 0;
    return all > 0 ? fmin(cell_total(cell, "kernel_time") / all, 1) : -1;
}

/* A program's run is one operation. */
static double faults_for_each_operation(const json_t *cell)
{
    double operations = cell_has_metric(cell, "operations") ? cell_total(cell, "operations")
                                                            : number_at(cell, "runs");
    return cell_total(cell, "minor_faults") / fmax(operations, 1);
}

bool faults_decide(const json_t *base, const json_t *cell, double *ratio)
{
    const json_t *cells[2] = {base, cell};
    double time[2];
    double in_kernel[2];
    for (size_t index = 0; index < 2; index++) {
        if (kernel_share(cells[index]) < 0 || !cell_has_metric(cells[index], "throughput"))
            return false;
        time[index] = 1 / cell_median(cells[index], "throughput").value;
        in_kernel[index] = time[index] * kernel_share(cells[index]);
    }
    size_t slow = time[1] > time[0];
    size_t fast = !slow;
    /* A share of 100% only says that no tick fell in user mode. */
    *ratio =
        fmax(time[0] - in_kernel[0], time[0] / 100) / fmax(time[1] - in_kernel[1], time[1] / 100);
    return time[slow] >= LEAST_RATIO * time[fast] &&
           in_kernel[slow] - in_kernel[fast] >= (time[slow] - time[fast]) / 2 &&
           faults_for_each_operation(cells[slow]) > 2 * faults_for_each_operation(cells[fast]) &&
           cell_total(cells[slow], "minor_faults") * MOST_NS_FOR_A_FAULT >=
               cell_total(cells[slow], "kernel_time");
}
