/* What a run measures. The worker uses this too, so it needs only the C library. */
#ifndef HARNESS_RESULTS_METRICS_H
#define HARNESS_RESULTS_METRICS_H

#include <stdbool.h>
#include <stdint.h>

enum { COUNTED_NODES = 64 };

enum better { BETTER_NEITHER, BETTER_HIGHER, BETTER_LOWER };

/* Each has its name, unit and better direction. A cell says what its throughput counts.
 * Those from LATENCY_P50 to LOCAL_PAGES come from the sampled runs. */
#define EACH_METRIC(X)                                                                             \
    X(THROUGHPUT, "throughput", "", HIGHER)                                                        \
    X(PEAK_RSS, "peak_rss", "bytes", LOWER)                                                        \
    X(OPERATIONS, "operations", "count", NEITHER)                                                  \
    X(WALL_TIME, "wall_time", "s", LOWER)                                                          \
    X(CPU_TIME, "cpu_time", "ns", LOWER)                                                           \
    X(KERNEL_TIME, "kernel_time", "ns", LOWER)                                                     \
    X(MINOR_FAULTS, "minor_faults", "count", LOWER)                                                \
    X(MAJOR_FAULTS, "major_faults", "count", LOWER)                                                \
    X(VOLUNTARY_SWITCHES, "voluntary_switches", "count", LOWER)                                    \
    X(INVOLUNTARY_SWITCHES, "involuntary_switches", "count", LOWER)                                \
    X(CYCLES, "cycles", "count", LOWER)                                                            \
    X(INSTRUCTIONS, "instructions", "count", LOWER)                                                \
    X(CACHE_MISSES, "cache_misses", "count", LOWER)                                                \
    X(BRANCH_MISSES, "branch_misses", "count", LOWER)                                              \
    X(LOCK_WAITS, "lock_waits", "count", LOWER)                                                    \
    X(CAS_RETRIES, "cas_retries", "count", LOWER)                                                  \
    X(CENTRAL_PUSHES, "central_pushes", "count", NEITHER)                                          \
    X(CENTRAL_POPS, "central_pops", "count", NEITHER)                                              \
    X(PAGE_HEAP_CALLS, "page_heap_calls", "count", NEITHER)                                        \
    X(RELEASE_CALLS, "release_calls", "count", NEITHER)                                            \
    X(CACHED_BYTES, "cached_bytes", "bytes", LOWER)                                                \
    X(GC_CYCLES, "gc_cycles", "count", NEITHER)                                                    \
    X(PAUSE_P50, "pause_p50", "ns", LOWER)                                                         \
    X(PAUSE_P99, "pause_p99", "ns", LOWER)                                                         \
    X(PAUSE_MAX, "pause_max", "ns", LOWER)                                                         \
    X(ASSIST_TIME, "assist_time", "%", LOWER)                                                      \
    X(MARK_TIME, "mark_time", "ns", LOWER)                                                         \
    X(FLOATING_GARBAGE, "floating_garbage", "bytes", LOWER)                                        \
    X(TRANSFER, "transfer", "ns", NEITHER)                                                         \
    X(CORE_PACE, "core_pace", "ns", NEITHER)                                                       \
    X(FREEZES, "freezes", "count", NEITHER)                                                        \
    X(STOPPING_FREEZES, "stopping_freezes", "count", LOWER)                                        \
    X(LATENCY_P50, "latency_p50", "ns", LOWER)                                                     \
    X(LATENCY_P99, "latency_p99", "ns", LOWER)                                                     \
    X(LATENCY_P99_9, "latency_p99.9", "ns", LOWER)                                                 \
    X(LATENCY_MAX, "latency_max", "ns", LOWER)                                                     \
    X(LATENCY_SAMPLES, "latency_samples", "count", NEITHER)                                        \
    X(CLOCK_COST, "clock_cost", "ns", NEITHER)                                                     \
    X(EMPTY_LOOP, "empty_loop", "ops/s", NEITHER)                                                  \
    X(MEAN_RSS, "mean_rss", "bytes", LOWER)                                                        \
    X(HUGE_PAGE_COVERAGE, "huge_page_coverage", "%", HIGHER)                                       \
    X(LOCAL_PAGES, "local_pages", "%", HIGHER)                                                     \
    X(VIRTUAL_TIME, "virtual_time", "ns", NEITHER)                                                 \
    X(BOTTLENECK_SHARE, "bottleneck_share", "%", LOWER)                                            \
    X(ALLOCATOR_LIMIT_SHARE, "allocator_limit_share", "%", LOWER)                                  \
    X(SHARING_SHARE, "sharing_share", "%", LOWER)                                                  \
    X(MEMORY_SHARE, "memory_share", "%", LOWER)                                                    \
    X(KERNEL_SHARE, "kernel_share", "%", LOWER)

#define METRIC_CONSTANT(constant, name, unit, better) METRIC_##constant,
enum metric {
    EACH_METRIC(METRIC_CONSTANT) METRIC_PAGES_ON_NODE, /* and after it one for each other node */
    METRICS = METRIC_PAGES_ON_NODE + COUNTED_NODES
};

struct metric_definition {
    const char *name, *unit;
    enum better better;
};

const struct metric_definition *metric_definition(enum metric metric);
/* METRICS if none has that name. */
enum metric metric_named(const char *name);
/* Whether it comes from the sampled runs, and not from the timed ones. */
bool is_sampled_metric(const char *name);

struct metric_value {
    enum metric metric;
    double value;
};

/*
 * A simulation's band: each group of uncertain costs lies at its upper limit in half of the points,
 * and at its lower one in the others. Any two groups meet in all four ways equally often.
 */
enum { BAND_POINTS = 8 };
enum cost_group {
    GROUP_TRANSFERS = 1,
    GROUP_CODE,
    GROUP_MEMORY,
    GROUP_SCHEDULER,
    GROUP_ATOMICS,
    GROUP_PAGING,
    GROUP_LEASE,
};

/* 1 for the upper limit, and -1 for the lower. */
static inline int band_side(unsigned int point, enum cost_group group)
{
    return __builtin_parity(point & group) ? 1 : -1;
}

/* By how much a metric's value changes at each point. */
struct band {
    double factors[BAND_POINTS];
};

/* A point of a run's memory over time. */
struct moment {
    uint64_t microseconds, rss_kib, live_kib;
    uint64_t huge_kib; /* of the RSS; 0 also where it was not sampled */
};

#endif
