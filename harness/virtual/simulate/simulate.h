/* `simulate`: a workload in virtual time. How long it runs, and what it reports. */
#ifndef HARNESS_VIRTUAL_SIMULATE_SIMULATE_H
#define HARNESS_VIRTUAL_SIMULATE_SIMULATE_H

#include "harness/virtual/simulate/limits.h"
#include "harness/worker/readings.h"

/* Does the struct job in this shared file, as spanlab-worker would. Returns the exit status. */
int simulate_job(int descriptor);

/* Once all threads are ready. From then on it watches them, and in the end stops the machine.
 * `heap` may be NULL. */
void intervals_begin(const struct trial *trial, const struct sl_heap *heap);
void intervals_report(struct job *job);

#endif
