#include "harness/studies/experiments/experiment.h"

static void draw(const struct findings *findings, struct chart *chart)
{
    static const struct {
        const char *title, *unit, *metric;
        double scale;
        int scales;
    } panels[] = {
        {"p99 pause", "microseconds", "pause_p99", 1e3, LOG_X | LOG_Y},
        {"Median pause", "microseconds", "pause_p50", 1e3, LOG_X | LOG_Y},
        {"Floating garbage in a cycle", "MiB", "floating_garbage", 1 << 20, LOG_X},
        {"Throughput", "million swaps/s", "throughput", 1e6, LOG_X},
    };
    for (size_t panel = 0; panel < sizeof panels / sizeof *panels; panel++) {
        size_t index = 0;
        json_t *cell = NULL;
        chart_panel(chart, panels[panel].title, "pointers on each stack", panels[panel].unit,
                    panels[panel].scales);
        json_array_foreach (json_object_get(findings->results[0], "cells"), index, cell)
            draw_cell(cell, text_at(cell, "allocator"), cell_parameter(cell, "stack"),
                      panels[panel].metric, panels[panel].scale, chart);
    }
}

const struct experiment experiment_barriers = {
    "barriers",
    "pause time against stack depth, and floating garbage, for the three write barriers",
    SWEEP_ALL_CORES,
    (const char *const[]){"-ago1.15,barrier=insertion", "-ago1.15,barrier=deletion",
                          "-ago1.15,barrier=hybrid", "-wgc-mutate:stack=100",
                          "-wgc-mutate:stack=1000", "-wgc-mutate:stack=10000",
                          "-wgc-mutate:stack=100000", "-wgc-mutate:stack=1000000", "--runs=6",
                          "--latency-runs=0", "--seconds=0.4", "--warm-up=0.1", NULL},
    .draw = draw,
};
