#include "harness/report/tables.h"

#include "harness/report/cell_names.h"
#include "harness/report/quantity.h"
#include "harness/report/remarks.h"
#include "harness/report/wording.h"

#include <math.h>
#include <string.h>

#define MIB (1.0 / (1 << 20))

struct column {
    const char *heading;
    enum metric metric;
    double factor;
    /* Optional: in place of the median times the factor. */
    const char *(*show)(const struct cell *cell, const struct column *column);
    enum metric wanted_with; /* in a workload's table, what some cell must have for it to stand */
};

static const char *show_median(const struct cell *cell, enum metric metric, double factor)
{
    return cell_has(cell, metric) ? show_scaled(cell_median(cell, metric).value * factor) : "-";
}

static const char *show_per_operation(const struct cell *cell, const struct column *column)
{
    return show_median(cell, column->metric,
                       column->factor / fmax(cell_median(cell, METRIC_OPERATIONS).value, 1));
}

static const char *show_kernel_share(const struct cell *cell, const struct column *column)
{
    return kernel_share(cell) < 0 ? "-" : pool_format("%.0f", column->factor * kernel_share(cell));
}

/* Over all runs, since a median would hide what is rare. With a factor it is a share. */
static const char *show_freezes(const struct cell *cell, const struct column *column)
{
    double freezes = cell_total(cell, METRIC_FREEZES);
    double stopping = cell_total(cell, column->metric);
    return column->factor == 0 ? pool_format("%.0f of %.0f", stopping, freezes)
           : freezes > 0       ? pool_format("%.2f", column->factor * stopping / freezes)
                               : "-";
}

static bool any_has(const GPtrArray *cells, enum metric metric)
{
    EACH (const struct cell, cell, cells) {
        if (cell_has(cell, metric))
            return true;
    }
    return false;
}

static void add_column(struct grid grid, const GPtrArray *cells, const struct column *column)
{
    for (guint index = 0; index < cells->len; index++) {
        const struct cell *cell = cells->pdata[index];
        GPtrArray *row = grid.rows->pdata[index + 1];
        if (row->len == grid.headings->len)
            list_add(row, column->show ? column->show(cell, column)
                                       : show_median(cell, column->metric, column->factor));
    }
    list_add(grid.headings, column->heading);
}

/* A row for each cell, with its threads, the parameters that were swept, and its allocator. */
static struct grid begin_rows(const GPtrArray *cells)
{
    const struct swept *swept = ((const struct cell *)cells->pdata[0])->names.swept;
    struct grid grid = grid_new(LIST("threads"));
    for (size_t index = 0; index < MOST_SWEEPS; index++) {
        if (swept[index].is_parameter)
            list_add(grid.headings, swept[index].key);
    }
    list_add(grid.headings, "allocator");
    EACH (const struct cell, cell, cells) {
        GPtrArray *row = grid_add(grid, LIST(show_threads(cell)));
        for (size_t index = 0; index < MOST_SWEEPS; index++) {
            if (swept[index].is_parameter)
                list_add(row, show_value(cell->names.swept[index].value));
        }
        list_add(row, cell->names.label);
    }
    return grid;
}

/* With no `quantity`, each figure has its own prefix. */
static const char *show_figure(const struct cell *cell, struct samples *samples,
                               const struct quantity *quantity)
{
    struct estimate median = samples_median(samples);
    const char *texts[3];
    for (size_t index = 0; index < SL_COUNT_OF(texts); index++) {
        double value = (double[]){median.value, median.low, median.high}[index];
        double scaled = quantity ? median.value / quantity->scale : 0;
        int digits = scaled < 0.1 ? 4 : scaled < 10 ? 2 : scaled < 100;
        texts[index] =
            quantity ? pool_format("%.*f", digits, value / quantity->scale) : show_scaled(value);
    }
    return cell_is_exact(cell, samples->metric->name)
               ? texts[0]
               : pool_format("%s [%s, %s]%s", texts[0], texts[1], texts[2], doubt_mark(median));
}

static const char *verdict_of(const struct view *view, const struct ratio *ratio)
{
    if (!ratio || !ratio->base)
        return ratio ? "baseline" : "-";
    const char *shortfall = show_shortfall(view, ratio);
    return shortfall ? pool_format("%s; %s", show_verdict(ratio), shortfall) : show_verdict(ratio);
}

/* The view's metric, and any ratios. Without a paper's `quantity`, their verdicts too. */
static struct grid metric_rows(const struct view *view, const GPtrArray *cells,
                               const struct quantity *quantity)
{
    struct grid grid = begin_rows(cells);
    const char *heading = view->metric;
    bool is_throughput = strcmp(view->metric, THROUGHPUT) == 0;
    bool has_ratios = false;
    EACH (const struct cell, cell, cells)
        has_ratios |= view_ratio(view, cell) && view_ratio(view, cell)->base;
    for (guint index = 0; index < cells->len; index++) {
        const struct cell *cell = cells->pdata[index];
        GPtrArray *row = grid.rows->pdata[index + 1];
        struct samples *samples = cell_rates(cell, view->metric);
        const struct ratio *ratio = view_ratio(view, cell);
        if (!samples) {
            list_add(row, cell->outcome.error    ? pool_format("FAILED: %s", cell->outcome.error)
                          : cell_shortfall(cell) ? "not run yet"
                                                 : pool_format("no %s", view->metric));
            continue;
        }
        heading = is_throughput
                      ? pool_format("%s, %s", throughput_unit(cell), kind_names[cell->kind])
                      : pool_format("%s (%s), %s", view->metric, samples->metric->unit,
                                    kind_names[cell->kind]);
        list_add(row, show_figure(cell, samples, quantity));
        if (has_ratios)
            list_add(row, !ratio ? "-" : ratio->base ? show_ratio(ratio) : "1");
        if (has_ratios && !quantity)
            list_add(row, verdict_of(view, ratio));
    }
    list_add(grid.headings, quantity ? quantity->unit : heading);
    if (has_ratios)
        list_extend(grid.headings, quantity ? LIST("ratio") : LIST("ratio", "verdict"));
    return grid;
}

struct grid workload_table(const struct view *view, const GPtrArray *cells)
{
    static const struct column columns[] = {
        {"peak MiB", METRIC_PEAK_RSS, MIB, .wanted_with = METRIC_PEAK_RSS},
        {"p99.9 ns", METRIC_LATENCY_P99_9, 1, .wanted_with = METRIC_LATENCY_P99_9},
        {"kernel %", METRIC_KERNEL_TIME, 100, show_kernel_share, METRIC_KERNEL_TIME},
        {"transfer ns", METRIC_TRANSFER, 1, .wanted_with = METRIC_TRANSFER},
        {"freezes that stop another", METRIC_STOPPING_FREEZES, 0, show_freezes, METRIC_FREEZES},
        {"share %", METRIC_STOPPING_FREEZES, 100, show_freezes, METRIC_FREEZES},
        {"cycles", METRIC_GC_CYCLES, 1, .wanted_with = METRIC_GC_CYCLES},
        {"p50 pause us", METRIC_PAUSE_P50, 1e-3, .wanted_with = METRIC_GC_CYCLES},
        {"p99 pause us", METRIC_PAUSE_P99, 1e-3, .wanted_with = METRIC_GC_CYCLES},
        {"mark ms", METRIC_MARK_TIME, 1e-6, .wanted_with = METRIC_GC_CYCLES},
        {"assists %", METRIC_ASSIST_TIME, 1, .wanted_with = METRIC_GC_CYCLES},
        {"floating MiB", METRIC_FLOATING_GARBAGE, MIB, .wanted_with = METRIC_GC_CYCLES},
    };
    struct grid grid = metric_rows(view, cells, NULL);
    for (const struct column *column = columns; column < columns + SL_COUNT_OF(columns); column++) {
        if (any_has(cells, column->wanted_with) && any_has(cells, column->metric))
            add_column(grid, cells, column);
    }
    return grid;
}

struct grid paper_table(const struct view *view, const GPtrArray *cells)
{
    struct quantity quantity = quantity_of(cells, view->metric);
    struct grid grid = metric_rows(view, cells, &quantity);
    if (any_has(cells, METRIC_PEAK_RSS) && strcmp(view->metric, THROUGHPUT) == 0)
        add_column(grid, cells, &(struct column){"MiB", METRIC_PEAK_RSS, .factor = MIB});
    return grid;
}

struct grid detail_table(const GPtrArray *cells)
{
    static const struct column columns[] = {
        {"p50 ns", METRIC_LATENCY_P50, .factor = 1},
        {"p99 ns", METRIC_LATENCY_P99, .factor = 1},
        {"max ns", METRIC_LATENCY_MAX, .factor = 1},
        {"seconds", METRIC_WALL_TIME, .factor = 1},
        {"mean MiB", METRIC_MEAN_RSS, .factor = MIB},
        {"huge pages %", METRIC_HUGE_PAGE_COVERAGE, .factor = 1},
        {"local pages %", METRIC_LOCAL_PAGES, .factor = 1},
        {"faults", METRIC_MINOR_FAULTS, .factor = 1},
        {"sleeps", METRIC_VOLUNTARY_SWITCHES, .factor = 1},
        {"preemptions", METRIC_INVOLUNTARY_SWITCHES, .factor = 1},
        {"sharing %", METRIC_SHARING_SHARE, .factor = 1},
        {"memory %", METRIC_MEMORY_SHARE, .factor = 1},
        {"kernel %", METRIC_KERNEL_SHARE, .factor = 1},
        {"lock waits /M ops", METRIC_LOCK_WAITS, 1e6, .show = show_per_operation},
        {"CAS retries /M ops", METRIC_CAS_RETRIES, 1e6, .show = show_per_operation},
        {"central pops /M ops", METRIC_CENTRAL_POPS, 1e6, .show = show_per_operation},
        {"page-heap calls /M ops", METRIC_PAGE_HEAP_CALLS, 1e6, .show = show_per_operation},
        {"instructions /op", METRIC_INSTRUCTIONS, 1, .show = show_per_operation},
        {"cycles /op", METRIC_CYCLES, 1, .show = show_per_operation},
    };
    struct grid grid = begin_rows(cells);
    for (const struct column *column = columns; column < columns + SL_COUNT_OF(columns); column++) {
        if (any_has(cells, column->metric))
            add_column(grid, cells, column);
    }
    return grid;
}
