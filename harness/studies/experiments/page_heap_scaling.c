#include "harness/studies/experiments/experiment.h"

static void draw(const struct findings *findings, struct chart *chart)
{
    const json_t *results = findings->results[0];
    size_t index = 0;
    json_t *cell = NULL;
    chart_panel(chart, "Time for an alloc or a free", "free runs", "ns", LOG_X | LOG_Y);
    json_array_foreach (json_object_get(results, "cells"), index, cell) {
        struct estimate rate = cell_median(cell, "throughput");
        if (rate.value > 0)
            chart_add(chart, &(struct point){text_at(cell, "allocator"), text_at(cell, "kind"),
                                             cell_parameter(cell, "holes"), 1e9 / rate.value,
                                             1e9 / rate.high, 1e9 / rate.low, false, false});
    }
    chart_panel(chart, "Peak memory: metadata and set-up", "free runs", "MiB", LOG_X | LOG_Y);
    json_array_foreach (json_object_get(results, "cells"), index, cell)
        draw_cell(cell, text_at(cell, "allocator"), cell_parameter(cell, "holes"), "peak_rss",
                  1 << 20, chart);
}

const struct experiment experiment_page_heap_scaling = {
    "page-heap-scaling",
    "time per operation against the number of free runs, for each page heap; needs 3 GiB",
    SWEEP_ONE_THREAD,
    (const char *const[]){"-apage-heap=freelist", "-apage-heap=treap", "-apage-heap=radix",
                          "-apage-heap=bitmap", "-wpage-heap:holes=100", "-wpage-heap:holes=1000",
                          "-wpage-heap:holes=10000", "-wpage-heap:holes=100000",
                          "-wpage-heap:holes=1000000", "--runs=6", "--latency-runs=0",
                          "--seconds=0.1", "--timeout=300", NULL},
    .draw = draw,
};
