#include "harness/results/metrics.h"

#include <stdio.h>
#include <string.h>

#define DEFINITION(constant, name, unit, better) {name, unit, BETTER_##better},

const struct metric_definition *metric_definition(enum metric metric)
{
    static struct metric_definition all[METRICS] = {EACH_METRIC(DEFINITION)};
    static char node_names[COUNTED_NODES][32];
    if (!all[metric].name) {
        unsigned int node = metric - METRIC_PAGES_ON_NODE;
        snprintf(node_names[node], sizeof *node_names, "pages_on_node_%u", node);
        all[metric] = (struct metric_definition){node_names[node], "%", BETTER_NEITHER};
    }
    return &all[metric];
}

enum metric metric_named(const char *name)
{
    enum metric metric = 0;
    while (metric < METRICS && strcmp(metric_definition(metric)->name, name) != 0)
        metric++;
    return metric;
}

bool is_sampled_metric(const char *name)
{
    enum metric metric = metric_named(name);
    return (metric >= METRIC_LATENCY_P50 && metric <= METRIC_LOCAL_PAGES) ||
           (metric >= METRIC_PAGES_ON_NODE && metric < METRICS);
}
