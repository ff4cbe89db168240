/* Go's geometry throughout, since it calls the central once for every eight 1 KiB objects. */
#include "harness/studies/experiments/experiment.h"

static void draw(const struct findings *findings, struct chart *chart)
{
    const json_t *results = findings->results[0];
    static const struct {
        const char *title, *unit, *workload, *metric;
        double scale;
    } panels[] = {
        {"central: throughput", "million ops/s", "central", "throughput", 1e6},
        {"alloc-kib: throughput", "million ops/s", "alloc-kib", "throughput", 1e6},
        {"central: p99.9 latency", "ns", "central", "latency_p99.9", 1},
        {"alloc-kib: p99.9 latency", "ns", "alloc-kib", "latency_p99.9", 1},
        {"central: slowest sampled call", "microseconds", "central", "latency_max", 1e3},
        {"alloc-kib: slowest sampled call", "microseconds", "alloc-kib", "latency_max", 1e3},
        {"central: peak memory", "MiB", "central", "peak_rss", 1 << 20},
        {"alloc-kib: peak memory", "MiB", "alloc-kib", "peak_rss", 1 << 20},
    };
    for (size_t index = 0; index < sizeof panels / sizeof *panels; index++) {
        chart_panel(chart, panels[index].title, "threads", panels[index].unit,
                    index < 6 ? LOG_X | LOG_Y : LOG_X);
        draw_by_threads(results, panels[index].workload, panels[index].metric, panels[index].scale,
                        chart);
    }
}

const struct experiment experiment_centrals = {
    "centrals",
    "all centrals and lock kinds: throughput, tail latency and memory, also beyond the cores",
    SWEEP_BEYOND_CORES,
    (const char *const[]){
        "-ago1.15,central=mutex", "-ago1.15,central=spanset", "-ago1.15,central=spanset-lockfree",
#if SL_HAS_PAIR_CAS
        "-ago1.15,central=stack",
#endif
        "-ago1.15,central=mcentral", "-ago1.15,central=sharded", "-ago1.15,central=mutex,lock=spin",
        "-ago1.15,central=mutex,lock=ticket", "-ago1.15,central=mutex,lock=mcs", "-wcentral",
        "-walloc-kib", "--runs=6", "--latency-runs=3", "--seconds=0.1", NULL},
    .draw = draw,
};
