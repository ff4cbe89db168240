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

/* A field of such a file as /proc/self/status, like "VmRSS:". Sizes are in bytes. */
double process_field(const char *path, const char *field);
static inline double process_status(const char *field)
{
    return process_field("/proc/self/status", field);
}

struct memory {
    double rss, live, huge; /* in bytes */
};

/*
 * Notes the memory at this time since the start. A moment is the mean of the samples in an
 * interval. When their list fills, each two become one and *interval_ns doubles.
 */
void add_moment(uint64_t ns, struct memory memory, bool is_measured, uint64_t *interval_ns);
/* The same with this process's memory. */
void sample_memory(const struct trial *trial, uint64_t ns, uint64_t *interval_ns,
                   bool with_huge_pages);
/* Latency, memory, and where pages are. After the threads have ended. */
void report_samples(const struct trial *trial);

#endif
