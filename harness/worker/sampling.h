/* The sampled pass: latency, where pages are, and memory over time. */
#ifndef HARNESS_WORKER_SAMPLING_H
#define HARNESS_WORKER_SAMPLING_H

#include "harness/worker/tasks.h"

/* Notes RSS and live bytes. When the list fills, it is thinned and *interval_ns doubles. */
void sample_memory(struct job *job, const struct trial *trial, uint64_t start_ns,
                   uint64_t *interval_ns);
/* After the threads have ended. */
void report_samples(struct job *job, const struct trial *trial);

#endif
