#include "harness/studies/experiments/experiment.h"

#include "harness/report/grid.h"

#include <string.h>

#define MIB_BYTES 1048576.0
#define HOUR_MICROSECONDS 3.6e9

static bool has_aged(const struct cell *cell)
{
    return g_str_has_prefix(cell->workload, "ageing") && cell->timeline->len > 0 &&
           cell_has(cell, METRIC_THROUGHPUT);
}

static void draw_moments(struct chart *chart, const struct results *results, bool of_huge_pages)
{
    EACH (const struct cell, cell, results->cells) {
        for (guint index = 0; has_aged(cell) && index < cell->timeline->len; index++) {
            struct moment at = g_array_index(cell->timeline, struct moment, index);
            chart_add(chart,
                      exact_point(cell->allocator, cell->kind,
                                  (double)at.microseconds / HOUR_MICROSECONDS,
                                  of_huge_pages ? 100 * (double)at.huge_kib / (double)at.rss_kib
                                                : (double)at.rss_kib / (double)at.live_kib));
        }
    }
}

static void draw(const struct findings *findings, struct chart *chart)
{
    chart_panel(chart, "RSS over live bytes", "simulated hours", "times", TRACE);
    draw_moments(chart, findings->measured, false);
    chart_panel(chart, "RSS in huge pages", "simulated hours", "%", TRACE);
    draw_moments(chart, findings->measured, true);
    chart_panel(chart, "Trade-off", "mean MiB", "million ops/s", MEASURED_X);
    EACH (const struct cell, cell, findings->measured->cells) {
        if (has_aged(cell))
            draw_cell(chart, cell, cell->allocator,
                      cell_median(cell, METRIC_MEAN_RSS).value / MIB_BYTES, METRIC_THROUGHPUT, 1e6);
    }
}

static const char *show(const struct cell *cell, enum metric metric, double scale, int digits)
{
    return pool_format("%.*f", digits, cell_median(cell, metric).value / scale);
}

static void print(const struct findings *findings, FILE *stream)
{
    struct grid grid = grid_new(
        LIST("allocator", "threads", "mean MiB", "peak MiB", "huge pages %", "million ops/s"));
    EACH (const struct cell, cell, findings->measured->cells) {
        if (has_aged(cell))
            grid_add(grid, LIST(cell->allocator, pool_format("%u", cell->threads),
                                show(cell, METRIC_MEAN_RSS, MIB_BYTES, 1),
                                show(cell, METRIC_PEAK_RSS, MIB_BYTES, 0),
                                show(cell, METRIC_HUGE_PAGE_COVERAGE, 1, 0),
                                show(cell, METRIC_THROUGHPUT, 1e6, 2)));
    }
    print_grid(grid, stream);
}

const struct experiment experiment_fragmentation = {
    "fragmentation",
    "memory over two simulated days, under each release policy and beside the peers",
    THREADS_ONE,
    (const char *const[]){
        "-afast", "-arelease-policy=goal", "-arelease-policy=decay", "-arelease-policy=peak",
        "-ahuge-pages=always", "-ahuge-pages=always,page-heap=packed", "-acentral=fullest",
        "-aglibc", "-ajemalloc", "-atcmalloc", "-amimalloc", "--runs=1", "--latency-runs=1", NULL},
    .usual_workload = "ageing",
    .draw = draw,
    .print = print,
};
