#include "harness/studies/experiments/experiment.h"

static void draw(const struct findings *findings, struct chart *chart)
{
    const json_t *results = findings->results[0];
    size_t index = 0;
    json_t *cell = NULL;
    chart_panel(chart, "Freezes that stop another thread", "threads", "%", LOG_X);
    json_array_foreach (json_object_get(results, "cells"), index, cell) {
        double freezes = cell_total(cell, "freezes");
        if (freezes == 0)
            continue;
        struct estimate share = estimate_share(cell_total(cell, "stopping_freezes"), freezes);
        chart_add(chart,
                  &(struct point){text_at(cell, "allocator"), text_at(cell, "kind"),
                                  number_at(cell, "threads"), 100 * share.value, 100 * share.low,
                                  100 * share.high, flag_at(cell, "oversubscribed"), false});
    }
    chart_panel(chart, "mixed: p99.9 latency", "threads", "ns", LOG_X | LOG_Y);
    draw_by_threads(results, "mixed", "latency_p99.9", 1, chart);
    chart_panel(chart, "large: p99.9 latency", "threads", "ns", LOG_X | LOG_Y);
    draw_by_threads(results, "large", "latency_p99.9", 1, chart);
    chart_panel(chart, "large: slowest sampled call", "threads", "microseconds", LOG_X | LOG_Y);
    draw_by_threads(results, "large", "latency_max", 1e3, chart);
}

const struct experiment experiment_preemption = {
    "preemption",
    "what a stalled thread does to the others: freezes that stop one, and tails beyond the cores",
    SWEEP_FROM_TWO_BEYOND_CORES,
    (const char *const[]){"-alockfree", "-afast", "-ago1.14", "-ago1.15", "-aglibc", "-ajemalloc",
                          "-atcmalloc", "-amimalloc", "-wfreeze", "-wmixed", "-wlarge", "--runs=3",
                          "--latency-runs=3", "--seconds=0.5", NULL},
    .draw = draw,
};
