/* What Green Tea does to the CPU time of marking, for four shapes of a heap. */
#include "harness/studies/experiments/experiment.h"

#include "harness/report/cell_names.h"
#include "harness/report/grid.h"
#include "harness/report/wording.h"
#include "harness/results/rivals.h"

#include <string.h>

/* Go's older marker takes a locked instruction for each mark. */
#define GO_WITHOUT "go1.26,marker=depth-first,depth-first.combine=0"
#define FAST_WITHOUT "fast,marker=depth-first"
/* A simulated cycle takes seconds. */
#define SIMULATED_LIVE ":live=4M"

static const struct pairing {
    const char *name, *with, *without;
} pairings[] = {{"the real Go", "go", "go-nogreentea"},
                {"go1.26", "go1.26", GO_WITHOUT},
                {"fast", "fast", FAST_WITHOUT}};

static const char *const shapes[] = {"gc-wide-tree", "gc-list", "gc-graph", "gc-hash-map"};

static void simulate(struct findings *findings)
{
    GPtrArray *options = LIST("-ago1.26", "-a", GO_WITHOUT, "--no-band", "-t",
                              findings->virtual_threads ? findings->virtual_threads : "1,4,16,64");
    for (size_t shape = 0; shape < SL_COUNT_OF(shapes); shape++)
        list_add(options, pool_format("-w%s" SIMULATED_LIVE, shapes[shape]));
    add_simulation(findings, "simulated", options);
}

/* A struct ratio for each cell with Green Tea that has its rival without. */
static GPtrArray *ratios_of(const struct results *results, const char *shape,
                            const struct pairing *pairing)
{
    const char *metric = metric_definition(METRIC_MARK_TIME)->name;
    GPtrArray *ratios = pool_list();
    const GPtrArray *cells = results ? results->cells : pool_list();
    EACH (const struct cell, cell, cells) {
        const struct cell *base = results_rival(results, cell, pairing->without);
        if (g_str_has_prefix(cell->workload, shape) &&
            strcmp(cell->allocator, pairing->with) == 0 && cell_has(cell, METRIC_MARK_TIME) &&
            cell_has(base, METRIC_MARK_TIME))
            list_add(ratios,
                     POOL_NEW(struct ratio, cell, base, metric, compare_cells(base, cell, metric)));
    }
    return ratios;
}

static struct point point_of(const struct ratio *ratio, const char *series, double x)
{
    struct estimate estimate = ratio->comparison.ratio;
    return (struct point){series,
                          ratio->cell->kind,
                          x,
                          estimate.value,
                          estimate.low,
                          estimate.high,
                          ratio->cell->oversubscribed,
                          .has_caveat = ratio->cell->outcome.caveat || ratio->base->outcome.caveat};
}

static void draw(const struct findings *findings, struct chart *chart)
{
    chart_panel(chart, "Marking's CPU time with Green Tea, over that without", "", "ratio", FOREST);
    double row = 0;
    for (size_t shape = 0; shape < SL_COUNT_OF(shapes); shape++) {
        for (size_t index = 0; index < SL_COUNT_OF(pairings); index++) {
            const GPtrArray *ratios =
                ratios_of(findings->measured, shapes[shape], &pairings[index]);
            EACH (const struct ratio, ratio, ratios) {
                struct point point = point_of(ratio, pairings[index].name, row++);
                point.tick = with_placement(
                    pool_format("%s, %u thread%s, %s", shapes[shape], ratio->cell->threads,
                                ratio->cell->threads == 1 ? "" : "s", pairings[index].name),
                    ratio->cell);
                point.note = show_ratio(ratio);
                chart_add(chart, point);
            }
        }
    }
    chart_panel(chart, "The same for go1.26, with 4 MiB alive", "threads", "ratio", LOG_X | LOG_Y);
    for (size_t shape = 0; shape < SL_COUNT_OF(shapes); shape++) {
        const GPtrArray *ratios =
            ratios_of(map_value(findings->simulated, "simulated"), shapes[shape], &pairings[1]);
        EACH (const struct ratio, ratio, ratios)
            chart_add(chart, point_of(ratio, shapes[shape], ratio->cell->threads));
    }
}

static void add_rows(struct grid grid, const struct results *results)
{
    for (size_t shape = 0; shape < SL_COUNT_OF(shapes); shape++) {
        for (size_t index = 0; index < SL_COUNT_OF(pairings); index++) {
            const GPtrArray *ratios = ratios_of(results, shapes[shape], &pairings[index]);
            EACH (const struct ratio, ratio, ratios) {
                double without_ms = cell_median(ratio->base, METRIC_MARK_TIME).value / 1e6;
                double with_ms = cell_median(ratio->cell, METRIC_MARK_TIME).value / 1e6;
                grid_add(grid,
                         LIST(shapes[shape], with_placement(pairings[index].name, ratio->cell),
                              show_threads(ratio->cell), pool_format("%.1f", without_ms),
                              pool_format("%.1f", with_ms), show_ratio(ratio),
                              kind_names[ratio->cell->kind]));
            }
        }
    }
}

static void print(const struct findings *findings, FILE *stream)
{
    struct grid grid = grid_new(
        LIST("workload", "allocator", "threads", "without, ms", "with, ms", "ratio", "kind"));
    add_rows(grid, findings->measured);
    add_rows(grid, map_value(findings->simulated, "simulated"));
    fputs("Marking's CPU time in a cycle, without Green Tea and with it:\n\n", stream);
    print_grid(grid, stream);
    if (ratios_of(findings->measured, "", &pairings[0])->len == 0)
        fputs("\nThe real Go is left out: that needs Go 1.26 or later, first on the PATH.\n",
              stream);
}

const struct experiment experiment_green_tea = {
    "green-tea",
    "marking span by span against object by object, beside the real Go, and simulated",
    THREADS_ONE,
    (const char *const[]){"-ago1.26", "-a", GO_WITHOUT, "-ago", "-ago-nogreentea", "-afast", "-a",
                          FAST_WITHOUT, "-wgc-wide-tree", "-wgc-list", "-wgc-graph",
                          "-wgc-hash-map", "--seconds=0.4", "--warm-up=0.3", "--latency-runs=0",
                          NULL},
    .follow_up = simulate,
    .folders = "simulated",
    .draw = draw,
    .print = print,
};
