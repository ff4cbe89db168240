#include "harness/studies/experiments/experiment.h"

#include "harness/common/util.h"

#include <stdlib.h>
#include <string.h>

/* The allocators that differ only in gogc form one curve. */
static void draw_workload(const json_t *results, const char *workload, const char *metric,
                          double scale, struct chart *chart)
{
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (json_object_get(results, "cells"), index, cell) {
        const char *name = text_at(cell, "allocator");
        const char *key = strstr(name, ",gogc=");
        char *series = must(strndup(name, key ? (size_t)(key - name) : strlen(name)));
        if (strcmp(text_at(cell, "workload"), workload) == 0)
            draw_cell(cell, series, cell_median(cell, "peak_rss").value / (1 << 20), metric, scale,
                      chart);
        free(series);
    }
}

static void draw(const struct findings *findings, struct chart *chart)
{
    chart_panel(chart, "gc-trees, gogc from 25 to 800", "peak MiB", "million nodes/s", MEASURED_X);
    draw_workload(findings->results[0], "gc-trees", "throughput", 1e6, chart);
    chart_panel(chart, "gc-alloc-kib, gogc from 25 to 800", "peak MiB", "GiB/s", MEASURED_X);
    draw_workload(findings->results[0], "gc-alloc-kib", "throughput", 1 << 20, chart);
}

#define SWEEP(name)                                                                                \
    "-a" name ",gogc=25", "-a" name ",gogc=50", "-a" name ",gogc=100", "-a" name ",gogc=200",      \
        "-a" name ",gogc=400", "-a" name ",gogc=800"

const struct experiment experiment_gogc = {
    "gogc",
    "throughput against memory as gogc varies, beside the real Go and Boehm's collector",
    SWEEP_ALL_CORES,
    (const char *const[]){SWEEP("go1.15"), SWEEP("go"), "-aboehm", "-wgc-trees", "-wgc-alloc-kib",
                          "--runs=6", "--latency-runs=0", NULL},
    .draw = draw,
};
