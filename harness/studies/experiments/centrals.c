/* Go's geometry throughout, since it calls the central once for every eight 1 KiB objects. */
#include "harness/studies/experiments/experiment.h"

#define BOTH(title, metric, scale, unit, scales)                                                   \
    {"central: " title, "central", metric, scale, unit, .style = (scales)},                        \
    {                                                                                              \
        "alloc-kib: " title, "alloc-kib", metric, scale, unit, .style = (scales)                   \
    }

static const struct metric_panel panels[] = {
    BOTH("throughput", METRIC_THROUGHPUT, 1e6, "million ops/s", LOG_X | LOG_Y),
    BOTH("p99.9 latency", METRIC_LATENCY_P99_9, 1, "ns", LOG_X | LOG_Y),
    BOTH("slowest sampled call", METRIC_LATENCY_MAX, 1e3, "microseconds", LOG_X | LOG_Y),
    BOTH("peak memory", METRIC_PEAK_RSS, 1 << 20, "MiB", LOG_X),
    {0},
};

const struct experiment experiment_centrals = {
    "centrals",
    "all centrals and lock kinds: throughput, tail latency and memory, also beyond the cores",
    THREADS_BEYOND_CORES,
    (const char *const[]){
        "-ago1.15,central=mutex", "-ago1.15,central=spanset", "-ago1.15,central=spanset-lockfree",
#if SL_HAS_PAIR_CAS
        "-ago1.15,central=stack",
#endif
        "-ago1.15,central=mcentral", "-ago1.15,central=sharded", "-ago1.15,central=mutex,lock=spin",
        "-ago1.15,central=mutex,lock=ticket", "-ago1.15,central=mutex,lock=mcs", "-wcentral",
        "-walloc-kib", "--runs=6", "--latency-runs=3", "--seconds=0.1", NULL},
    .panels = panels,
};
