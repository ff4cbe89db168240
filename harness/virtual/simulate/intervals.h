/* How long a simulation runs, and what it reports. */
#ifndef HARNESS_VIRTUAL_SIMULATE_INTERVALS_H
#define HARNESS_VIRTUAL_SIMULATE_INTERVALS_H

#include "harness/worker/job.h"

#include <spanlab/gc.h>

/* Once all threads are ready. From then on it watches them, and in the end stops the machine.
 * `heap` and `gc` may be NULL. */
void intervals_begin(const struct trial *trial, const struct sl_heap *heap, const struct sl_gc *gc);
void intervals_report(struct job *job);

#endif
