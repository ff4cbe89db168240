#include "harness/studies/experiments/experiment.h"

static void draw(const struct findings *findings, struct chart *chart)
{
    chart_panel(chart, "Freezes that stop another thread", "threads", "%", LOG_X);
    EACH (const struct cell, cell, findings->measured->cells) {
        double freezes = cell_total(cell, METRIC_FREEZES);
        if (freezes == 0)
            continue;
        struct estimate share = estimate_share(cell_total(cell, METRIC_STOPPING_FREEZES), freezes);
        chart_add(chart, (struct point){cell->allocator, cell->kind, cell->threads,
                                        100 * share.value, 100 * share.low, 100 * share.high,
                                        .oversubscribed = cell->oversubscribed});
    }
}

static const struct metric_panel panels[] = {
    {"mixed: p99.9 latency", "mixed", METRIC_LATENCY_P99_9, 1, "ns", .style = LOG_X | LOG_Y},
    {"large: p99.9 latency", "large", METRIC_LATENCY_P99_9, 1, "ns", .style = LOG_X | LOG_Y},
    {"large: slowest sampled call", "large", METRIC_LATENCY_MAX, 1e3, "microseconds",
     .style = LOG_X | LOG_Y},
    {0},
};

const struct experiment experiment_preemption = {
    "preemption",
    "what a stalled thread does to the others: freezes that stop one, and tails beyond the cores",
    THREADS_FROM_TWO_BEYOND_CORES,
    (const char *const[]){"-alockfree", "-afast", "-ago1.14", "-ago1.15", "-aglibc", "-ajemalloc",
                          "-atcmalloc", "-amimalloc", "-wfreeze", "-wmixed", "-wlarge", "--runs=3",
                          "--latency-runs=3", "--seconds=0.5", NULL},
    .draw = draw,
    .panels = panels,
};
