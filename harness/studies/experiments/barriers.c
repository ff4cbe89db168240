#include "harness/studies/experiments/experiment.h"

#define BY_STACK "stack", "pointers on each stack"

static const struct metric_panel panels[] = {
    {"p99 pause", NULL, METRIC_PAUSE_P99, 1e3, "microseconds", LOG_X | LOG_Y, BY_STACK},
    {"Median pause", NULL, METRIC_PAUSE_P50, 1e3, "microseconds", LOG_X | LOG_Y, BY_STACK},
    {"Floating garbage in a cycle", NULL, METRIC_FLOATING_GARBAGE, 1 << 20, "MiB", LOG_X, BY_STACK},
    {"Throughput", NULL, METRIC_THROUGHPUT, 1e6, "million swaps/s", LOG_X, BY_STACK},
    {0},
};

const struct experiment experiment_barriers = {
    "barriers",
    "pause time against stack depth, and floating garbage, for the three write barriers",
    THREADS_ALL_CORES,
    (const char *const[]){"-ago1.15,barrier=insertion", "-ago1.15,barrier=deletion",
                          "-ago1.15,barrier=hybrid", "-wgc-mutate:stack=100",
                          "-wgc-mutate:stack=1000", "-wgc-mutate:stack=10000",
                          "-wgc-mutate:stack=100000", "-wgc-mutate:stack=1000000", "--runs=6",
                          "--latency-runs=0", "--seconds=0.4", "--warm-up=0.1", NULL},
    .panels = panels,
};
