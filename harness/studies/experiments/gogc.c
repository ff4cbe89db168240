#include "harness/studies/experiments/experiment.h"

#include "harness/measure/names.h"

#include <string.h>

/* The allocators that differ only in gogc form one curve. */
static void draw_workload(const struct results *results, const char *workload, const char *unit,
                          double scale, struct chart *chart)
{
    chart_panel(chart, pool_format("%s, gogc from 25 to 800", workload), "peak MiB", unit,
                MEASURED_X);
    EACH (const struct cell, cell, results->cells) {
        if (strcmp(cell->workload, workload) == 0)
            draw_cell(chart, cell, name_without(cell->allocator, "gogc"),
                      cell_median(cell, METRIC_PEAK_RSS).value / (1 << 20), METRIC_THROUGHPUT,
                      scale);
    }
}

static void draw(const struct findings *findings, struct chart *chart)
{
    draw_workload(findings->measured, "gc-trees", "million nodes/s", 1e6, chart);
    draw_workload(findings->measured, "gc-alloc-kib", "GiB/s", 1 << 20, chart);
}

#define SWEEP(name)                                                                                \
    "-a" name ",gogc=25", "-a" name ",gogc=50", "-a" name ",gogc=100", "-a" name ",gogc=200",      \
        "-a" name ",gogc=400", "-a" name ",gogc=800"

const struct experiment experiment_gogc = {
    "gogc",
    "throughput against memory as gogc varies, beside the real Go and Boehm's collector",
    THREADS_ALL_CORES,
    (const char *const[]){SWEEP("go1.15"), SWEEP("go"), "-aboehm", "-wgc-trees", "-wgc-alloc-kib",
                          "--runs=6", "--latency-runs=0", NULL},
    .draw = draw,
};
