/* The kernel's part in measured cells. */
#ifndef HARNESS_REPORT_KERNEL_TIME_H
#define HARNESS_REPORT_KERNEL_TIME_H

#include "harness/report/report.h"

/* Of the CPU time of all its runs, from 0 to 1. Negative if the results do not say. */
double kernel_share(const json_t *cell);
/*
 * Whether page faults decide between two cells: the slower has far more of them, and the kernel
 * has at least half of the difference in time. *ratio gets the throughput of `cell` over that of
 * `base`, with the kernel's time taken out of both.
 */
bool faults_decide(const json_t *base, const json_t *cell, double *ratio);

#endif
