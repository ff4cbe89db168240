/*
 * With more threads than CPUs, a fair lock that spins moves one step for each time slice. That is a
 * result while it is measured. Before and after, it would pass for a hang. So threads that are slow
 * to set up or to end are made to yield every few microseconds. A deadlock stays one.
 */
#ifndef HARNESS_WORKER_CONVOY_H
#define HARNESS_WORKER_CONVOY_H

#include <stdbool.h>

/* For the main thread: waits until `is_done` says so. It does not call malloc. */
void await_despite_convoy(bool (*is_done)(void *context), void *context);

#endif
