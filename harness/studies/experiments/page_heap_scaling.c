#include "harness/studies/experiments/experiment.h"

static void draw(const struct findings *findings, struct chart *chart)
{
    chart_panel(chart, "Time for an alloc or a free", "free runs", "ns", LOG_X | LOG_Y);
    EACH (const struct cell, cell, findings->measured->cells) {
        struct estimate rate = cell_median(cell, METRIC_THROUGHPUT);
        if (rate.value > 0)
            chart_add(chart, (struct point){cell->allocator, cell->kind,
                                            cell_parameter(cell, "holes"), 1e9 / rate.value,
                                            .low = 1e9 / rate.high, .high = 1e9 / rate.low});
    }
}

static const struct metric_panel panels[] = {
    {"Peak memory: metadata and set-up", NULL, METRIC_PEAK_RSS, 1 << 20, "MiB", LOG_X | LOG_Y,
     "holes", "free runs"},
    {0},
};

const struct experiment experiment_page_heap_scaling = {
    "page-heap-scaling",
    "time per operation against the number of free runs, for each page heap; needs 3 GiB",
    THREADS_ONE,
    (const char *const[]){"-apage-heap=freelist", "-apage-heap=treap", "-apage-heap=radix",
                          "-apage-heap=bitmap", "-wpage-heap:holes=100", "-wpage-heap:holes=1000",
                          "-wpage-heap:holes=10000", "-wpage-heap:holes=100000",
                          "-wpage-heap:holes=1000000", "--runs=6", "--latency-runs=0",
                          "--seconds=0.1", "--timeout=300", NULL},
    .draw = draw,
    .panels = panels,
};
