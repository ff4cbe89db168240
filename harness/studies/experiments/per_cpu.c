/* A cache for each thread against one for each CPU, as the threads grow far past the CPUs. */
#include "harness/studies/experiments/experiment.h"

/* Each thread keeps little alive, so that the caches are most of the heap. */
#define REPLACING "larson:blocks=256,rounds=100000"

static const struct metric_panel panels[] = {
    {"pairs: throughput", "pairs", METRIC_THROUGHPUT, 1e6, "million calls/s", .style = LOG_X},
    {"larson: throughput", REPLACING, METRIC_THROUGHPUT, 1e6, "million calls/s", .style = LOG_X},
    {"pairs: memory in caches", "pairs", METRIC_CACHED_BYTES, 1 << 20, "MiB",
     .style = LOG_X | LOG_Y},
    {"larson: memory in caches", REPLACING, METRIC_CACHED_BYTES, 1 << 20, "MiB",
     .style = LOG_X | LOG_Y},
    {0},
};

const struct experiment experiment_per_cpu = {
    "per-cpu",
    "throughput and cached memory from 1 to 2,000 threads, with caches for threads and for CPUs",
    THREADS_TO_THOUSANDS,
    (const char *const[]){"-afast", "-afast,cache=per-cpu", "-wpairs", "-w", REPLACING, "--runs=6",
                          "--latency-runs=0", NULL},
    .panels = panels,
};
