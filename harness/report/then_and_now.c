#include "harness/report/then_and_now.h"

#include "harness/measure/identity.h"
#include "harness/report/grid.h"
#include "harness/report/wording.h"

#include <string.h>

struct side {
    const struct cell *cell;
    const struct ratio *ratio; /* NULL if there is no figure */
    struct estimate figure;
};

static struct side side_of(const struct view *view, const struct cell *like)
{
    struct side side = {.cell = results_twin(view->section->results, like)};
    side.ratio = side.cell ? view_ratio(view, side.cell) : NULL;
    if (side.ratio)
        side.figure = samples_median(cell_samples(side.cell, view->metric));
    return side;
}

static const char *figure_text(struct side side)
{
    return side.ratio                              ? show_scaled(side.figure.value)
           : side.cell && side.cell->outcome.error ? "failed"
                                                   : "none";
}

static const char *ratio_text(struct side side)
{
    return !side.ratio ? "" : side.ratio->base ? show_ratio(side.ratio) : "baseline";
}

static const char *verdict_of(struct side old, struct side new)
{
    if (!old.ratio || !new.ratio)
        return "";
    if (old.cell->kind == SIMULATED)
        return old.figure.value == new.figure.value ? "identical" : "DIFFERS";
    if (!old.ratio->base || !new.ratio->base)
        return "";
    if (strcmp(old.ratio->base->allocator, new.ratio->base->allocator) != 0)
        return "another baseline";
    struct estimate first = old.ratio->comparison.ratio;
    struct estimate second = new.ratio->comparison.ratio;
    return *doubt_mark(first) || *doubt_mark(second)              ? "too few runs"
           : first.low <= second.high && second.low <= first.high ? "intervals overlap"
                                                                  : "DIFFERS";
}

static void add_row(struct grid grid, const struct cell *cell, const struct view *old_view,
                    const struct view *new_view)
{
    struct side old = side_of(old_view, cell);
    struct side new = side_of(new_view, cell);
    grid_add(grid, LIST(with_placement(cell->workload, cell), cell->names.label, show_threads(cell),
                        metric_words(old_view->metric), figure_text(old), figure_text(new),
                        ratio_text(old), ratio_text(new), verdict_of(old, new)));
}

static void print_figures(const struct section *old, const struct section *new, FILE *stream)
{
    const char *kind = kind_names[is_simulated(old->results) ? SIMULATED : MEASURED];
    struct grid grid =
        grid_new(LIST("workload", "allocator", "threads", "metric", pool_format("old, %s", kind),
                      pool_format("new, %s", kind), "old ratio", "new ratio", "verdict"));
    const GPtrArray *views = section_views(old);
    EACH (const struct view, old_view, views) {
        const struct view *new_view = view_of(new, old_view->metric);
        EACH (const struct cell, cell, old->results->cells)
            add_row(grid, cell, old_view, new_view);
        EACH (const struct cell, cell, new->results->cells) {
            if (!results_twin(old->results, cell))
                add_row(grid, cell, old_view, new_view);
        }
    }
    print_grid(grid, stream);
}

static const char *field_line(const struct field *field, const void *record)
{
    const char *text = field_text(field, record);
    return text ? pool_format("%.200s", text) : "unknown";
}

static void add_fields(GPtrArray *lines, const struct field *fields, const void *old,
                       const void *new)
{
    for (const struct field *field = fields; field->name; field++) {
        if (g_strcmp0(field_text(field, old), field_text(field, new)) != 0)
            list_add(lines, pool_format("%s: %s, and now %s", field->name, field_line(field, old),
                                        field_line(field, new)));
    }
}

static void print_lines(const char *subject, const GPtrArray *lines, FILE *stream)
{
    fprintf(stream, lines->len > 0 ? "What differs %s:\n" : "Nothing differs %s.\n", subject);
    EACH (const char, line, lines)
        print_line(pool_format("  %s", line), stream);
}

static void print_differences(const struct results *old, const struct results *new,
                              const GPtrArray *doubts, FILE *stream)
{
    GPtrArray *lines = pool_list();
    add_fields(lines, hardware_fields, &old->machine.hardware, &new->machine.hardware);
    add_fields(lines, machine_fields, &old->machine, &new->machine);
    print_lines("between the machines", lines, stream);
    lines = pool_list();
    add_fields(lines, build_fields, &old->build, &new->build);
    add_fields(lines, method_fields, &old->method, &new->method);
    EACH_ENTRY (allocator, old->allocators) {
        const char *line = map_find(new->allocators, allocator->key)
                               ? allocator_difference(old, new, allocator->key, SAME_BUILDS)
                               : pool_format("the allocator '%s' is missing here", allocator->key);
        list_extend(lines, LIST(line));
    }
    EACH_ENTRY (workload, old->inputs)
        list_extend(lines, LIST(workload_difference(old, new, workload->key)));
    list_extend(lines, doubts);
    print_lines("in spanlab, the method, the allocators or the inputs", lines, stream);
}

/* Those that only the first has, in the order of its cells. */
static struct map *lone_workloads(const struct results *first, const struct results *second)
{
    struct map *others = map_new();
    struct map *lone = map_new();
    EACH (const struct cell, cell, second->cells)
        map_add(others, cell->workload);
    EACH (const struct cell, cell, first->cells) {
        if (!map_find(others, cell->workload))
            map_add(lone, cell->workload);
    }
    return lone;
}

/* A command's name changes with the paths in it, but it keeps its place in the plan. */
static void adopt_workloads(struct results *new, const struct results *old)
{
    const GPtrArray *old_names = map_keys(lone_workloads(old, new));
    const struct map *new_names = lone_workloads(new, old);
    EACH (struct cell, cell, new->cells) {
        const struct entry *name = map_find(new_names, cell->workload);
        if (!name || name->place >= old_names->len)
            continue;
        cell->workload = old_names->pdata[name->place];
        map_add(new->inputs, cell->workload)->value = map_value(new->inputs, name->key);
    }
    results_set_cells(new, new->cells);
}

void write_then_and_now(struct results *old, struct results *new, const GPtrArray *doubts,
                        FILE *stream)
{
    adopt_names(new, old, ANY_BUILDS);
    adopt_workloads(new, old);
    const GPtrArray *old_sections = make_sections(LIST(old));
    const GPtrArray *new_sections = make_sections(LIST(new));
    if (old_sections->len > 0 && new_sections->len > 0)
        print_figures(old_sections->pdata[0], new_sections->pdata[0], stream);
    fputc('\n', stream);
    print_differences(old, new, doubts, stream);
}
