#include "harness/report/grids.h"

#include "harness/common/util.h"
#include "harness/measure/settings.h"
#include "harness/report/kernel_time.h"
#include "harness/report/variables.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

const char *const grid_legend =
    "Figures are medians, with 95% intervals in brackets. An interval marked ? rests on too few\n"
    "runs, and is only their range. Ratios are to the baseline, the first allocator with figures.\n"
    "Threads marked * are oversubscribed: they share CPUs. A simulation marked ! rests mostly on\n"
    "something that the model lacks.";

json_t *show_scaled(double value)
{
    static const char *const prefixes[] = {"", "k", "M", "G"};
    size_t index = 0;
    for (; index < 3 && value >= 999.5; index++)
        value /= 1000;
    if (index == 0 && value == floor(value))
        return json_sprintf("%.0f", value);
    return json_sprintf("%.*f%s",
                        value < 0.1     ? 4
                        : value < 9.995 ? 2
                        : value < 99.95 ? 1
                                        : 0,
                        value, prefixes[index]);
}

static const char *doubt(struct estimate estimate)
{
    return estimate.level >= 1 - SIGNIFICANCE ? "" : "?";
}

json_t *show_ratio(struct estimate ratio)
{
    return json_sprintf("%.2f [%.2f, %.2f]%s", ratio.value, ratio.low, ratio.high, doubt(ratio));
}

static json_t *show_estimate(struct estimate estimate)
{
    json_t *parts = json_pack("[ooo]", show_scaled(estimate.value), show_scaled(estimate.low),
                              show_scaled(estimate.high));
    json_t *text = json_sprintf("%s [%s, %s]%s", json_string_value(json_array_get(parts, 0)),
                                json_string_value(json_array_get(parts, 1)),
                                json_string_value(json_array_get(parts, 2)), doubt(estimate));
    json_decref(parts);
    return text;
}

json_t *show_verdict(enum verdict verdict)
{
    static const char *const words[] = {"too few runs to tell", "no clear difference", "faster",
                                        "slower"};
    return json_string(words[verdict]);
}

json_t *show_cell_ratio(const json_t *base, const json_t *cell, struct estimate ratio)
{
    return is_exact(base) && is_exact(cell) ? json_sprintf("%.2f", ratio.value) : show_ratio(ratio);
}

json_t *show_in_place_of_verdict(const json_t *base, const json_t *cell, double ratio)
{
    json_t *shortfall = cell_shortfall(cell);
    if (shortfall || (shortfall = cell_shortfall(base)))
        return shortfall;
    return is_exact(base) && is_exact(cell) ? json_string(exact_verdict(ratio)) : NULL;
}

json_t *show_threads(const json_t *cell)
{
    return json_sprintf("%.0f%s%s", number_at(cell, "threads"),
                        flag_at(cell, "oversubscribed") ? "*" : "", cell_caveat(cell) ? "!" : "");
}

static json_t *show_median(const json_t *cell, const char *metric, double factor)
{
    return cell_has_metric(cell, metric) ? show_scaled(cell_median(cell, metric).value * factor)
                                         : json_string("-");
}

/* Where the cells are of several workloads, each row has the parameters that were swept. */
static void add_swept_columns(json_t *grid, const json_t *section, const json_t *cells)
{
    size_t column = 0;
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (json_object_get(json_array_get(cells, 0), "swept"), key, value) {
        json_t *keys = allocator_variables(section, text_at(json_array_get(cells, 0), "allocator"));
        bool is_parameter = !json_object_get(keys, key) && !is_setting(key);
        json_decref(keys);
        if (!is_parameter)
            continue;
        json_array_insert_new(json_array_get(grid, 0), ++column, json_string(key));
        for (size_t index = 0; index < json_array_size(cells); index++)
            json_array_insert_new(
                json_array_get(grid, index + 1), column,
                show_value(
                    json_object_get(json_object_get(json_array_get(cells, index), "swept"), key)));
    }
}

static void append_comparison(json_t *row, const json_t *base, const json_t *cell)
{
    if (base == cell) {
        json_array_append_new(row, json_string("1"));
        json_array_append_new(row, json_string("baseline"));
        return;
    }
    struct sample first = cell_sample(base, "throughput");
    struct sample second = cell_sample(cell, "throughput");
    struct comparison comparison = compare_samples(first, second);
    json_array_append_new(row, show_cell_ratio(base, cell, comparison.ratio));
    json_t *remark = show_in_place_of_verdict(base, cell, comparison.ratio.value);
    json_array_append_new(row, remark ? remark : show_verdict(comparison.verdict));
    free(first.values);
    free(second.values);
}

/* Over all runs, since a median would hide what is rare. */
static void append_freezes(json_t *row, const json_t *cell)
{
    double freezes = cell_total(cell, "freezes");
    double stopping = cell_total(cell, "stopping_freezes");
    json_array_append_new(row, json_sprintf("%.0f of %.0f", stopping, freezes));
    json_array_append_new(row, freezes > 0 ? json_sprintf("%.2f", 100 * stopping / freezes)
                                           : json_string("-"));
}

static bool any_has_metric(const json_t *cells, const char *metric)
{
    size_t index = 0;
    while (index < json_array_size(cells) && !cell_has_metric(json_array_get(cells, index), metric))
        index++;
    return index < json_array_size(cells);
}

json_t *workload_grid(const json_t *section, const char *group)
{
    static const struct {
        const char *metric, *heading;
        double factor;
    } gc_columns[] = {
        {"gc_cycles", "cycles", 1},
        {"pause_p50", "p50 pause us", 1e-3},
        {"pause_p99", "p99 pause us", 1e-3},
        {"assist_time", "assists %", 1},
        {"floating_garbage", "floating MiB", 1.0 / (1 << 20)},
    };
    json_t *cells = cells_in_order(section, group);
    json_t *grid = json_pack("[[sssssss]]", "threads", "allocator", "throughput", "ratio",
                             "verdict", "peak MiB", "p99.9 ns");
    const json_t *base = NULL;
    size_t index = 0;
    json_t *cell = NULL;
    bool collected = any_has_metric(cells, "gc_cycles");
    bool freezing = any_has_metric(cells, "freezes");
    bool has_kernel_time = any_has_metric(cells, "kernel_time");
    if (has_kernel_time)
        json_array_append_new(json_array_get(grid, 0), json_string("kernel %"));
    if (freezing) {
        json_array_append_new(json_array_get(grid, 0), json_string("freezes that stop another"));
        json_array_append_new(json_array_get(grid, 0), json_string("share %"));
    }
    for (size_t column = 0; collected && column < SL_COUNT_OF(gc_columns); column++)
        json_array_append_new(json_array_get(grid, 0), json_string(gc_columns[column].heading));
    json_array_foreach (cells, index, cell) {
        json_t *row = json_pack("[oO]", show_threads(cell), json_object_get(cell, "label"));
        json_array_append_new(grid, row);
        if (!cell_has_metric(cell, "throughput")) {
            json_array_append_new(row, cell_error(cell)
                                           ? json_sprintf("FAILED: %s", cell_error(cell))
                                           : json_string("not run yet"));
            continue;
        }
        if (!are_rivals(base, cell))
            base = cell;
        json_array_set_new(json_array_get(grid, 0), 2,
                           json_sprintf("%s, %s", text_at(cell, "unit"), text_at(cell, "kind")));
        json_array_append_new(row, is_exact(cell) ? show_median(cell, "throughput", 1)
                                                  : show_estimate(cell_median(cell, "throughput")));
        append_comparison(row, base, cell);
        json_array_append_new(row, show_median(cell, "peak_rss", 1.0 / (1 << 20)));
        json_array_append_new(row, show_median(cell, "latency_p99.9", 1));
        if (has_kernel_time)
            json_array_append_new(row, kernel_share(cell) < 0
                                           ? json_string("-")
                                           : json_sprintf("%.0f", 100 * kernel_share(cell)));
        if (freezing)
            append_freezes(row, cell);
        for (size_t column = 0; collected && column < SL_COUNT_OF(gc_columns); column++)
            json_array_append_new(
                row, show_median(cell, gc_columns[column].metric, gc_columns[column].factor));
    }
    add_swept_columns(grid, section, cells);
    json_decref(cells);
    return grid;
}

json_t *detail_grid(const json_t *section, const char *group)
{
    static const struct {
        const char *metric, *heading;
        double per_operations; /* 0 for a figure that is shown as it is */
    } columns[] = {
        {"latency_p50", "p50 ns", 0},
        {"latency_p99", "p99 ns", 0},
        {"latency_max", "max ns", 0},
        {"wall_time", "seconds", 0},
        {"local_pages", "local pages %", 0},
        {"minor_faults", "faults", 0},
        {"voluntary_switches", "sleeps", 0},
        {"involuntary_switches", "preemptions", 0},
        {"transfer", "transfer ns", 0},
        {"sharing_share", "sharing %", 0},
        {"memory_share", "memory %", 0},
        {"kernel_share", "kernel %", 0},
        {"lock_waits", "lock waits /M ops", 1e6},
        {"cas_retries", "CAS retries /M ops", 1e6},
        {"central_pops", "central pops /M ops", 1e6},
        {"page_heap_calls", "page-heap calls /M ops", 1e6},
        {"instructions", "instructions /op", 1},
        {"cycles", "cycles /op", 1},
    };
    json_t *cells = cells_in_order(section, group);
    json_t *grid = json_pack("[[ss]]", "threads", "allocator");
    size_t index = 0;
    json_t *cell = NULL;
    json_array_foreach (cells, index, cell)
        json_array_append_new(
            grid, json_pack("[oO]", show_threads(cell), json_object_get(cell, "label")));
    for (size_t column = 0; column < SL_COUNT_OF(columns); column++) {
        if (!any_has_metric(cells, columns[column].metric))
            continue;
        json_array_append_new(json_array_get(grid, 0), json_string(columns[column].heading));
        json_array_foreach (cells, index, cell) {
            double per = columns[column].per_operations;
            double factor = per > 0 ? per / fmax(cell_median(cell, "operations").value, 1) : 1;
            json_array_append_new(json_array_get(grid, index + 1),
                                  show_median(cell, columns[column].metric, factor));
        }
    }
    add_swept_columns(grid, section, cells);
    json_decref(cells);
    return grid;
}

/* The geometric mean of an allocator's ratios to the baseline's cells, if it has all that they
 * have. */
static json_t *show_mean(const json_t *section, const json_t *bases, const char *allocator,
                         const char *metric, bool with_interval)
{
    struct sample *firsts = new_array(json_array_size(bases), sizeof *firsts);
    struct sample *seconds = new_array(json_array_size(bases), sizeof *seconds);
    size_t count = 0;
    bool complete = true;
    size_t index = 0;
    json_t *base = NULL;
    json_array_foreach (bases, index, base) {
        json_t *cell = find_cell(section, text_at(base, "workload"), allocator,
                                 (json_int_t)number_at(base, "threads"));
        if (!cell_has_metric(base, metric))
            continue;
        complete &= cell_has_metric(cell, metric);
        with_interval &= !is_exact(cell);
        firsts[count] = cell_sample(base, metric);
        seconds[count++] = cell_sample(cell, metric);
    }
    json_t *text = NULL;
    if (count == 0 || !complete) {
        text = json_string(count ? "incomplete" : "-");
    } else {
        struct estimate mean = estimate_geometric_mean(firsts, seconds, count);
        bool is_base = strcmp(allocator, text_at(json_array_get(bases, 0), "allocator")) == 0;
        text = with_interval && !is_base ? show_ratio(mean)
                                         : json_sprintf(is_base ? "%.0f" : "%.2f", mean.value);
    }
    while (count-- > 0) {
        free(firsts[count].values);
        free(seconds[count].values);
    }
    free(firsts);
    free(seconds);
    return text;
}

/* The first allocator that has figures in all its cells. */
static const json_t *baseline_of(const json_t *section, const json_t *allocators)
{
    size_t index = 0;
    json_t *allocator = NULL;
    json_array_foreach (allocators, index, allocator) {
        bool complete = true;
        size_t place = 0;
        json_t *cell = NULL;
        json_array_foreach (json_object_get(section, "cells"), place, cell)
            complete &= cell_has_metric(cell, "throughput") ||
                        !json_equal(json_object_get(cell, "allocator"), allocator);
        if (complete)
            return allocator;
    }
    return NULL;
}

static json_t *label_of(const json_t *section, const json_t *allocator)
{
    json_t *cells = json_object_get(section, "cells");
    size_t index = 0;
    while (!json_equal(json_object_get(json_array_get(cells, index), "allocator"), allocator))
        index++;
    return json_object_get(json_array_get(cells, index), "label");
}

json_t *summary_grid(const json_t *section, char **title)
{
    json_t *allocators = distinct_values(section, "allocator", NULL);
    const json_t *baseline = baseline_of(section, allocators);
    json_t *bases = must(json_array());
    json_t *workloads = must(json_array());
    size_t index = 0;
    json_t *element = NULL;
    bool crowded = false;
    bool marked = false;
    json_array_foreach (json_object_get(section, "cells"), index, element) {
        marked |= cell_caveat(element) && flag_at(element, "in_mean");
        bool of_baseline = json_equal(json_object_get(element, "allocator"), baseline);
        if (of_baseline && flag_at(element, "in_mean")) {
            json_array_append(bases, element);
            add_once(workloads, json_object_get(element, "workload"));
            crowded |= flag_at(element, "oversubscribed");
        }
    }
    json_t *grid = NULL;
    if (json_array_size(workloads) > 1 && json_array_size(allocators) > 1) {
        *title = format_text(
            "Geometric mean of %zu workloads (%zu %scells%s%s), relative to %s",
            json_array_size(workloads), json_array_size(bases),
            is_simulated(section) ? "simulated " : "", crowded ? ", some oversubscribed" : "",
            marked ? ", some marked !" : "", text_at(json_array_get(bases, 0), "label"));
        grid = json_pack("[[ssss]]", "allocator", "throughput", "peak RSS", "p99.9 latency");
        json_array_foreach (allocators, index, element) {
            const char *name = json_string_value(element);
            json_array_append_new(
                grid, json_pack("[Oooo]", label_of(section, element),
                                show_mean(section, bases, name, "throughput", true),
                                show_mean(section, bases, name, "peak_rss", false),
                                show_mean(section, bases, name, "latency_p99.9", false)));
        }
    }
    json_decref(allocators);
    json_decref(bases);
    json_decref(workloads);
    return grid;
}
