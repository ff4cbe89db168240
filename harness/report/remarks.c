#include "harness/report/remarks.h"

#include "harness/workloads/workload.h"

#include <math.h>
#include <string.h>

/* Below this, the kernel's share is within what sampling at timer ticks gets wrong. */
#define LEAST_RATIO 1.1
/* Clearing a huge page takes less, so kernel time with fewer faults is spent on other things. */
#define MOST_NS_FOR_A_FAULT 5e5

double kernel_share(const struct cell *cell)
{
    double all = cell_has(cell, METRIC_KERNEL_TIME) ? cell_total(cell, METRIC_CPU_TIME) : 0;
    return all > 0 ? fmin(cell_total(cell, METRIC_KERNEL_TIME) / all, 1) : -1;
}

/* A program's run is one operation. */
static double faults_for_each_operation(const struct cell *cell)
{
    double operations =
        cell_has(cell, METRIC_OPERATIONS) ? cell_total(cell, METRIC_OPERATIONS) : cell->runs;
    return cell_total(cell, METRIC_MINOR_FAULTS) / fmax(operations, 1);
}

/*
 * Whether page faults decide between two cells: the slower has far more of them, and the kernel
 * has at least half of the difference in time. *ratio gets the throughput of the second over that
 * of the first, with the kernel's time taken out of both.
 */
static bool faults_decide(const struct cell *const cells[2], double *ratio)
{
    double time[2];
    double in_kernel[2];
    for (size_t index = 0; index < 2; index++) {
        if (kernel_share(cells[index]) < 0)
            return false;
        time[index] = 1 / cell_median(cells[index], METRIC_THROUGHPUT).value;
        in_kernel[index] = time[index] * kernel_share(cells[index]);
    }
    size_t slow = time[1] > time[0];
    size_t fast = !slow;
    /* A share of 100% only says that no tick fell in user mode. */
    *ratio =
        fmax(time[0] - in_kernel[0], time[0] / 100) / fmax(time[1] - in_kernel[1], time[1] / 100);
    return time[slow] >= LEAST_RATIO * time[fast] &&
           in_kernel[slow] - in_kernel[fast] >= (time[slow] - time[fast]) / 2 &&
           faults_for_each_operation(cells[slow]) > 2 * faults_for_each_operation(cells[fast]) &&
           cell_total(cells[slow], METRIC_MINOR_FAULTS) * MOST_NS_FOR_A_FAULT >=
               cell_total(cells[slow], METRIC_KERNEL_TIME);
}

/* Where a parameter is swept, a remark must say which value it is about. Returns the text. */
static GString *begin_remark(GString *text, const struct cell *cell)
{
    for (const struct swept *swept = cell->names.swept; swept < cell->names.swept + MOST_SWEEPS;
         swept++) {
        if (swept->is_parameter)
            g_string_append_printf(text, "%s=%s: ", swept->key, swept->value);
    }
    return text;
}

static void remark_on_faults(GString *text, const struct view *view, const GPtrArray *cells)
{
    EACH (const struct cell, cell, cells) {
        double ratio = 0;
        const struct cell *base = view_ratio(view, cell) ? view_ratio(view, cell)->base : NULL;
        if (base && faults_decide((const struct cell *[]){base, cell}, &ratio))
            g_string_append_printf(
                begin_remark(text, cell),
                "page faults decide %s against %s at %u thread(s): without the kernel's time "
                "the ratio is %.2f\n",
                cell->names.label, base->names.label, cell->threads, ratio);
    }
}

static void remark_on_limits(GString *text, const struct cell *cell)
{
    const struct outcome *outcome = &cell->outcome;
    double share = cell_median(cell, METRIC_BOTTLENECK_SHARE).value;
    double own_share = cell_median(cell, METRIC_ALLOCATOR_LIMIT_SHARE).value;
    if (outcome->bottleneck && share >= 1)
        g_string_append_printf(
            begin_remark(text, cell),
            "simulated limit of %s at %u threads, with %.1f%% of their time: %s\n",
            cell->names.label, cell->threads, share, outcome->bottleneck);
    if (outcome->allocator_limit && own_share >= 1 &&
        g_strcmp0(outcome->allocator_limit, outcome->bottleneck) != 0)
        g_string_append_printf(text, "the allocator's own limit there, with %.1f%%: %s\n",
                               own_share, outcome->allocator_limit);
}

static void remark_on_placement(GString *text, const struct results *results,
                                const struct cell *apart)
{
    const struct cell *close =
        results_find(results, apart->workload, apart->allocator, apart->threads);
    g_string_append_printf(text, "the %u runs in which a cache line took %.0f ns from CPU to CPU",
                           apart->runs, cell_median(apart, METRIC_TRANSFER).value);
    if (cell_has(close, METRIC_TRANSFER))
        g_string_append_printf(text, "; in %u others it took %.0f ns", close->runs,
                               cell_median(close, METRIC_TRANSFER).value);
    g_string_append_c(text, '\n');
}

const char *group_remarks(const struct view *view, const struct entry *group)
{
    const struct section *section = view->section;
    GString *text = pool_string();
    struct workload_choice choice;
    if (workload_parse(group->key, &choice, NULL) && choice.workload->kind != WORKLOAD_PROGRAM)
        g_string_append_printf(text, "%s\n", choice.workload->summary);
    if (map_find(section->results->recordings, group->key))
        g_string_append(
            text, recording_summary_text(map_value(section->results->recordings, group->key)));

    const GPtrArray *cells = group->value;
    const struct cell *first = cells->pdata[0];
    const struct cell *last = cells->pdata[cells->len - 1];
    g_autofree double *costs = new_array(cells->len, sizeof *costs);
    size_t count = 0;
    EACH (const struct cell, cell, cells) {
        if (cell->threads == first->threads && cell_has(cell, METRIC_EMPTY_LOOP))
            costs[count++] = 1e9 * cell->threads / cell_median(cell, METRIC_EMPTY_LOOP).value;
        if (cell->threads == last->threads)
            remark_on_limits(text, cell);
    }
    EACH (const struct cell, cell, cells) {
        if (cell->outcome.caveat)
            g_string_append_printf(begin_remark(text, cell), "! %s at %u threads: %s\n",
                                   cell->names.label, cell->threads, cell->outcome.caveat);
    }
    if (strcmp(view->metric, THROUGHPUT) == 0)
        remark_on_faults(text, view, cells);
    if (first->is_apart)
        remark_on_placement(text, section->results, last);
    if (count > 0)
        g_string_append_printf(
            text,
            "the loop's own cost, with an allocator that does nothing: %.2f ns an operation\n",
            median_of(costs, count));
    return text->str;
}

static bool is_spelt_alike(const char *label, const char *name)
{
    while (*name && (*label == *name || (*label == ' ' && *name == ',')))
        label++, name++;
    return !*label && !*name;
}

struct map *label_key(const struct section *section)
{
    struct map *key = map_new();
    EACH (const struct cell, cell, section->results->cells) {
        if (!is_spelt_alike(cell->names.label, cell->allocator))
            map_add(key, cell->names.label)->text = cell->allocator;
    }
    return key;
}
