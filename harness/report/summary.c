/* The table of geometric means that a report opens with. */
#include "harness/report/tables.h"

#include "harness/report/wording.h"

#include <string.h>

/* The cells of the first allocator that has figures in all of them, if they count for the mean. */
static GPtrArray *baseline_cells(const struct section *section)
{
    EACH_ENTRY (allocator, section->allocators) {
        const GPtrArray *cells = allocator->value;
        GPtrArray *bases = pool_list();
        bool complete = true;
        EACH (const struct cell, cell, cells) {
            complete &= cell_has(cell, METRIC_THROUGHPUT);
            if (cell->in_mean)
                list_add(bases, cell);
        }
        if (complete)
            return bases;
    }
    return pool_list();
}

/* Of an allocator's ratios to the bases, which have the metric, if it has all that they have. */
static const char *show_mean(const struct results *results, const GPtrArray *bases,
                             const char *allocator, enum metric metric)
{
    if (bases->len == 0)
        return "-";
    g_autoptr(GArray) firsts = g_array_new(false, false, sizeof(struct sample));
    g_autoptr(GArray) seconds = g_array_new(false, false, sizeof(struct sample));
    bool has_interval = metric == METRIC_THROUGHPUT;
    EACH (const struct cell, base, bases) {
        const struct cell *cell = results_find(results, base->workload, allocator, base->threads);
        if (cell == base || !cell_has(cell, metric))
            return cell == base ? "1" : "incomplete";
        struct sample samples[] = {cell_sample(base, metric), cell_sample(cell, metric)};
        g_array_append_val(firsts, samples[0]);
        g_array_append_val(seconds, samples[1]);
        has_interval &= !cell_is_exact(cell);
    }
    const struct sample *sides[] = {(struct sample *)firsts->data, (struct sample *)seconds->data};
    return has_interval ? show_ratio(estimate_geometric_mean(sides[0], sides[1], bases->len))
                        : pool_format("%.2f", geometric_mean(sides[0], sides[1], bases->len));
}

/* NULL if there is too little to average. */
static const char *summary_title(const struct section *section, const GPtrArray *bases)
{
    struct map *workloads = map_new();
    bool oversubscribed = false;
    bool marked = false;
    EACH (const struct cell, base, bases) {
        map_add(workloads, base->workload);
        oversubscribed |= base->oversubscribed;
    }
    EACH (const struct cell, cell, section->results->cells)
        marked |= cell->outcome.caveat && cell->in_mean;
    if (workloads->entries->len < 2 || section->allocators->entries->len < 2)
        return NULL;
    return pool_format(
        "Geometric mean of %u workloads (%u %scells%s%s), relative to %s", workloads->entries->len,
        bases->len, is_simulated(section->results) ? "simulated " : "",
        oversubscribed ? ", some oversubscribed" : "", marked ? ", some marked !" : "",
        ((const struct cell *)bases->pdata[0])->names.label);
}

struct grid summary_table(const struct section *section, const char **title)
{
    static const enum metric metrics[] = {METRIC_THROUGHPUT, METRIC_PEAK_RSS, METRIC_LATENCY_P99_9};
    const GPtrArray *bases = baseline_cells(section);
    struct grid grid = grid_new(LIST("allocator", "throughput", "peak RSS", "p99.9 latency"));
    if (!(*title = summary_title(section, bases)))
        return grid;
    EACH_ENTRY (allocator, section->allocators) {
        const struct cell *example = ((const GPtrArray *)allocator->value)->pdata[0];
        grid_add(grid, LIST(example->names.label));
    }
    for (size_t index = 0; index < SL_COUNT_OF(metrics); index++) {
        GPtrArray *having = pool_list();
        EACH (const struct cell, base, bases) {
            if (cell_has(base, metrics[index]))
                list_add(having, base);
        }
        EACH_ENTRY (allocator, section->allocators)
            list_add(grid.rows->pdata[allocator->place + 1],
                     show_mean(section->results, having, allocator->key, metrics[index]));
    }
    return grid;
}
