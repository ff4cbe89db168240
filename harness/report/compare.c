/* Two sets of results, cell by cell. */
#include "harness/report/formats.h"

#include "harness/report/differences.h"
#include "harness/report/grid.h"
#include "harness/report/wording.h"
#include "harness/results/placements.h"

#include <math.h>

static void warn_of_differences(const struct results *old, const struct results *new)
{
    const char *key = machine_difference(&old->machine, &new->machine);
    if (key)
        notice("warning: the two differ in %s, so the ratios measure that too", key);
    for (const struct field *field = method_fields; field->name; field++) {
        if (field->decides &&
            g_strcmp0(field_text(field, &old->method), field_text(field, &new->method)) != 0)
            notice("warning: the two differ in %s, so the ratios measure that too", field->name);
    }
    /* A preset may have been corrected between two releases, and a peer upgraded. */
    EACH_ENTRY (allocator, new->allocators) {
        const struct description *before = map_value(old->allocators, allocator->key);
        const struct description *after = allocator->value;
        const char *changes = before ? configuration_changes(before, after) : "";
        if (*changes)
            notice("warning: '%s' meant two configurations, so the ratios measure that too: %s",
                   allocator->key, changes);
        if (*changes || !before || after->configuration)
            continue;
        if (before->version && after->version && !g_str_equal(before->version, after->version))
            notice("warning: '%s' was version %s and is %s", allocator->key, before->version,
                   after->version);
        else if (g_strcmp0(before->checksum, after->checksum) != 0)
            notice("warning: '%s' meant two builds, whose checksums differ", allocator->key);
    }
}

static GPtrArray *begin_row(struct grid grid, const struct cell *old, const struct cell *new)
{
    return grid_add(grid, LIST(with_placement(new->workload, new), new->allocator,
                               show_threads(old && old->outcome.caveat ? old : new)));
}

static struct ratio *add_figures(GPtrArray *row, const struct cell *old, const struct cell *new)
{
    struct ratio ratio = throughput_ratio(old, new);
    double memory =
        cell_median(new, METRIC_PEAK_RSS).value / cell_median(old, METRIC_PEAK_RSS).value;
    list_extend(row,
                LIST(show_scaled(cell_median(old, METRIC_THROUGHPUT).value),
                     show_scaled(cell_median(new, METRIC_THROUGHPUT).value), show_ratio(&ratio),
                     isnormal(memory) ? pool_format("%.2f", memory) : "-"));
    return pool_copy(&ratio, sizeof ratio);
}

/* Runs are compared only with those that had the CPUs in the same place. False if there are none.
 */
static bool add_rows(struct grid grid, const GPtrArray *twins, GPtrArray *ratios, GPtrArray *rows)
{
    GPtrArray *close = NULL;
    GPtrArray *apart = NULL;
    const GPtrArray *sides = divide_rivals(twins, &close, &apart) && close->len == 2
                                 ? LIST(close, apart)
                                 : LIST((void *)twins);
    guint before = rows->len;
    EACH (const GPtrArray, side, sides) {
        const struct cell *old = side->pdata[0];
        const struct cell *new = side->pdata[1];
        if (cell_has(old, METRIC_THROUGHPUT) && cell_has(new, METRIC_THROUGHPUT)) {
            list_add(rows, begin_row(grid, old, new));
            list_add(ratios, add_figures(rows->pdata[rows->len - 1], old, new));
        }
    }
    return rows->len > before;
}

/* Adds the verdicts to the ratios' rows, and counts those of the tests. */
static void judge(const GPtrArray *ratios, const GPtrArray *rows, size_t *regressions,
                  size_t *undecided)
{
    correct_verdicts(ratios);
    for (guint index = 0; index < ratios->len; index++) {
        const struct ratio *ratio = ratios->pdata[index];
        *regressions += test_applies(ratio) && ratio->comparison.verdict == VERDICT_LOWER;
        *undecided += test_applies(ratio) && ratio->comparison.verdict == VERDICT_TOO_FEW;
        list_add(rows->pdata[index], show_verdict(ratio));
    }
}

bool write_comparison(struct results *old, struct results *new, FILE *stream)
{
    note_planned_runs(old);
    note_planned_runs(new);
    results_number_rounds(old);
    results_number_rounds(new);
    struct grid grid = grid_new(
        LIST("workload", "allocator", "threads", is_simulated(old) ? "old, simulated" : "old",
             is_simulated(new) ? "new, simulated" : "new", "new/old", "peak RSS", "verdict"));
    GPtrArray *ratios = pool_list();
    GPtrArray *rows = pool_list();
    size_t failures = 0;
    size_t shared = 0;
    size_t undecided = 0;
    bool marked = false;
    EACH (const struct cell, cell, new->cells) {
        const struct cell *twin = results_twin(old, cell);
        twin = twin && twin->kind == cell->kind ? twin : NULL;
        shared += twin != NULL;
        if (!twin && !cell->outcome.error)
            continue;
        marked |= cell->outcome.caveat || (twin && twin->outcome.caveat);
        bool has_old = cell_has(twin, METRIC_THROUGHPUT);
        if (has_old && cell_has(cell, METRIC_THROUGHPUT)) {
            if (!add_rows(grid, LIST((void *)twin, (void *)cell), ratios, rows)) {
                list_add(begin_row(grid, twin, cell),
                         "not comparable: the host had moved the CPUs");
                undecided++;
            }
            failures += cell_shortfall(cell) != NULL;
        } else {
            list_add(begin_row(grid, twin, cell),
                     cell->outcome.error
                         ? pool_format("FAILED: %s", cell->outcome.error)
                         : pool_format("no runs in the %s results", has_old ? "new" : "old"));
            failures += has_old || cell->outcome.error;
        }
    }
    if (shared == 0)
        die(EXIT_USAGE, "the two results have no workload, allocator and thread count in common");
    warn_of_differences(old, new);

    size_t regressions = 0;
    judge(ratios, rows, &regressions, &undecided);
    print_grid(grid, stream);
    fprintf(stream,
            "\n%zu significant regression(s) in %zu cell(s); %zu with too few runs; %zu failed or "
            "unfinished\n%zu cell(s) only in the old results, and %zu only in the new\n",
            regressions, shared, undecided, failures, old->cells->len - shared,
            new->cells->len - shared);
    if (marked)
        fputs("a simulation marked ! rests mostly on something that the model lacks\n", stream);
    return regressions + failures > 0;
}
