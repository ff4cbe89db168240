/* What a measured run and a simulated one share. */
#ifndef HARNESS_WORKER_READINGS_H
#define HARNESS_WORKER_READINGS_H

#include "harness/worker/tasks.h"

#include <spanlab/gc_stats.h>

/* Maps the job that `spanlab` has shared, and makes it the_job. Exits if there is none. */
struct job *job_open(int descriptor);
/* The job's. */
const struct workload_choice *job_workload(void);
struct trial *new_trial(const struct workload_choice *choice, struct calls calls, bool sampling);
/* After a loop has returned. It fails the run if that was too early. */
void require_true_end(const struct workload *workload, const struct worker *worker);
/* While some thread is not ready. */
void require_no_early_start(const struct trial *trial);
uint64_t count_operations(const struct trial *trial);
/* Adds the events of the workloads that call a variant directly, where no heap counts them. */
void add_direct_calls(const struct trial *trial, struct sl_stats *stats);
/* What happened between two readings. */
void report_heap_events(const struct sl_stats *first, const struct sl_stats *last);
void report_cycles(const struct sl_gc_stats *first, const struct sl_gc_stats *last, double seconds);

#endif
