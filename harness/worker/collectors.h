/* The collector that a collected workload runs on. There is one in a process. */
#ifndef HARNESS_WORKER_COLLECTORS_H
#define HARNESS_WORKER_COLLECTORS_H

#include "harness/worker/readings.h"

#include <spanlab/gc.h>

/* Confines the process, and so the collector's own threads, to the CPUs of the job's threads. */
void confine_to_cpus(const struct job *job);

/* Before the threads start. */
void collector_open(struct job *job);
/* At both ends of the measured period. It does nothing without a collector. */
void collector_read(struct sl_gc_stats *stats);
/* After the threads have ended. */
void collector_report(const struct sl_gc_stats *first, const struct sl_gc_stats *last,
                      double seconds);

/* For Boehm's, loaded from job->collector. */
void boehm_ask_version(struct job *job);
/* Runs the program at job->collector on the job, and reports what it prints. */
void run_go_trial(struct job *job, const struct workload_choice *choice);

#endif
