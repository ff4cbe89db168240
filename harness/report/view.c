#include "harness/report/view.h"

#include <math.h>
#include <string.h>

bool test_applies(const struct ratio *ratio)
{
    return !cell_shortfall(ratio->cell) && !cell_shortfall(ratio->base) &&
           ratio->cell->kind != SIMULATED;
}

void correct_verdicts(const GPtrArray *ratios)
{
    g_autofree struct comparison *tests = new_array(ratios->len, sizeof *tests);
    size_t count = 0;
    EACH (const struct ratio, ratio, ratios) {
        if (test_applies(ratio))
            tests[count++] = ratio->comparison;
    }
    control_false_discoveries(tests, count);
    count = 0;
    EACH (struct ratio, ratio, ratios) {
        if (test_applies(ratio))
            ratio->comparison = tests[count++];
    }
}

/* The user's, or else the first that has the metric. */
static const struct cell *choose_base(const struct view *view, const GPtrArray *rivals)
{
    const struct map *baselines = view->section->baselines;
    GPtrArray *candidates = pool_list();
    EACH (const struct cell, cell, rivals) {
        if (cell_rates(cell, view->metric) &&
            (baselines ? map_find(baselines, cell->allocator) != NULL : candidates->len == 0))
            list_add(candidates, cell);
    }
    return best_of(candidates, view->metric);
}

static void add_rivals(struct view *view, const GPtrArray *rivals)
{
    const struct cell *base = choose_base(view, rivals);
    if (!base)
        return;
    list_add(view->bases, base);
    EACH (const struct cell, cell, rivals) {
        if (!cell_rates(cell, view->metric))
            continue;
        struct ratio *ratio = POOL_NEW(struct ratio, cell, .metric = view->metric);
        if (strcmp(cell->allocator, base->allocator) != 0) {
            ratio->base = base;
            ratio->comparison = compare_cells(base, cell, view->metric);
            /* Runs that are not paired have no ratio if both medians are 0. */
            if (isnan(ratio->comparison.ratio.value))
                continue;
            list_add(view->ratios, ratio);
        }
        g_hash_table_insert(view->by_cell, (void *)cell, ratio);
    }
}

static const char *name_baseline(const struct view *view)
{
    enum { MOST_NAMED = 3 };
    const struct section *section = view->section;
    struct map *labels = map_new();
    size_t failures = 0;
    EACH (const struct cell, cell, section->baselines ? section->results->cells : view->bases) {
        if (!section->baselines || map_find(section->baselines, cell->allocator)) {
            map_add(labels, cell->names.label);
            failures += cell->outcome.error != NULL;
        }
    }
    GString *names = pool_string();
    EACH_ENTRY (label, labels)
        string_join(names, label->place + 1 == labels->entries->len ? " and " : ", ", label->key);
    if (labels->entries->len <= 1)
        return names->str;
    if (!section->baselines)
        return "the first allocator of each cell";
    return pool_format(
        "the best of %s%s",
        labels->entries->len > MOST_NAMED ? pool_format("%u baselines", labels->entries->len)
                                          : names->str,
        failures ? pool_format(" (without %zu of their cells, which failed)", failures) : "");
}

struct view *view_of(const struct section *section, const char *metric)
{
    struct view *view = POOL_NEW(
        struct view, section, metric, pool_list(), pool_list(),
        .by_cell = pool_adopt(g_hash_table_new(NULL, NULL), (GDestroyNotify)g_hash_table_unref));
    EACH (const GPtrArray, rivals, section->rivals)
        add_rivals(view, rivals);
    correct_verdicts(view->ratios);
    view->baseline = name_baseline(view);
    return view;
}

GPtrArray *section_views(const struct section *section)
{
    GPtrArray *views = pool_list();
    GPtrArray *metrics = section->metrics ? map_keys(section->metrics) : LIST(THROUGHPUT);
    if (!section->metrics)
        list_extend(metrics, captured_names(section->results->method.captures));
    EACH (const char, metric, metrics) {
        struct view *view = view_of(section, metric);
        if (section->baselines && view->bases->len == 0)
            notice("warning: there are no ratios of %s, because no baseline has figures for it",
                   metric);
        list_add(views, view);
    }
    return views;
}

const struct ratio *view_ratio(const struct view *view, const struct cell *cell)
{
    return g_hash_table_lookup(view->by_cell, cell);
}
