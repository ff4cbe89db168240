/* What is read over the measured period of a run: counters, and in the sampled pass samples. */
#ifndef HARNESS_WORKER_COUNTERS_H
#define HARNESS_WORKER_COUNTERS_H

#include "harness/worker/readings.h"

#include <sys/resource.h>

enum { PERF_EVENTS = 5 };

struct reading {
    uint64_t ns;
    uint64_t operations;
    struct rusage usage;
    double perf[PERF_EVENTS]; /* negative where the kernel gives none */
    bool has_heap;
    struct sl_stats heap;
};

/* Before the threads or the program start, so that they inherit the counters. */
void counters_open(void);
/* `trial` is NULL for a program. */
void counters_read(const struct trial *trial, struct reading *reading);
void counters_report(const struct reading *before, const struct reading *after);

/* A field of /proc/self/status, such as "VmRSS:". Sizes are in bytes. */
double process_status(const char *field);

/* Notes RSS and live bytes. When the list fills, it is thinned and *interval_ns doubles. */
void sample_memory(const struct trial *trial, uint64_t start_ns, uint64_t *interval_ns);
/* Latency, and where pages are. After the threads have ended. */
void report_samples(const struct trial *trial);

#endif
