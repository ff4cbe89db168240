#include "harness/studies/experiments/experiment.h"

#include "harness/common/process.h"
#include "harness/report/cell_names.h"
#include "harness/report/figure/figures.h"
#include "harness/report/formats.h"
#include "harness/report/grid.h"
#include "harness/report/labels.h"
#include "harness/report/quantity.h"

#include <math.h>
#include <string.h>

extern const struct experiment experiment_centrals, experiment_page_heap_scaling,
    experiment_go_allockib, experiment_barriers, experiment_gogc, experiment_preemption,
    experiment_simulator, experiment_overview;

const struct experiment *experiment_at(size_t index)
{
    static const struct experiment *const all[] = {
        &experiment_centrals,    &experiment_page_heap_scaling,
        &experiment_go_allockib, &experiment_barriers,
        &experiment_gogc,        &experiment_preemption,
        &experiment_simulator,   &experiment_overview};
    return index < SL_COUNT_OF(all) ? all[index] : NULL;
}

void add_simulation(struct findings *findings, const char *folder, const GPtrArray *options)
{
    struct results *results = findings->simulate(findings, folder, options);
    if (results)
        map_add(findings->simulated, folder)->value = results;
}

void draw_cell(struct chart *chart, const struct cell *cell, const char *series, double x,
               enum metric metric, double scale)
{
    struct point point = cell_point(cell, metric, scale, x);
    point.series = series;
    if (cell_has(cell, metric))
        chart_add(chart, point);
}

void draw_cells(struct chart *chart, const struct results *results,
                const struct metric_panel *panel)
{
    EACH (const struct cell, cell, results->cells) {
        if (!panel->workload || strcmp(cell->workload, panel->workload) == 0)
            draw_cell(chart, cell, cell->allocator,
                      panel->parameter ? cell_parameter(cell, panel->parameter) : cell->threads,
                      panel->metric, panel->scale);
    }
}

double cell_parameter(const struct cell *cell, const char *name)
{
    const char *value = map_text(workload_variables(cell->workload), name);
    return value ? strtod(value, NULL) : 0;
}

static const char *show_number(double value)
{
    return fabs(value) >= 1000 ? pool_format("%.0f", value) : pool_format("%.3g", value);
}

static void print_panel(const struct chart *chart, const struct panel *panel, FILE *stream)
{
    struct grid grid =
        grid_new(LIST("allocator", panel->x_label, panel->y_label, "low", "high", "kind"));
    EACH_ENTRY (series, chart->series) {
        EACH (const struct point, point, panel->points) {
            if (strcmp(point->series, series->key) == 0)
                grid_add(grid, LIST(point->series, show_number(point->x), show_number(point->y),
                                    show_number(point->low), show_number(point->high),
                                    pool_format("%s%s%s", kind_names[point->kind],
                                                point->oversubscribed ? ", oversubscribed" : "",
                                                point->has_caveat ? ", beyond the model" : "")));
        }
    }
    fprintf(stream, "%s%s\n", panel == chart->panels->pdata[0] ? "" : "\n", panel->title);
    print_grid(grid, stream);
}

void experiment_conclude(const struct experiment *experiment, struct findings *findings)
{
    findings->simulated = map_new();
    if (experiment->simulate && !interrupted())
        experiment->simulate(findings);
    if (interrupted()) {
        notice("for the figure, repeat this command with --resume and that -o");
        return;
    }
    struct chart *chart = chart_new(experiment->name, machine_line(findings->measured));
    if (experiment->draw)
        experiment->draw(findings, chart);
    for (const struct metric_panel *panel = experiment->panels; panel && panel->title; panel++) {
        chart_panel(chart, panel->title, panel->parameter ? panel->x_label : "threads", panel->unit,
                    panel->style);
        draw_cells(chart, findings->measured, panel);
    }
    chart->labels = short_labels(chart->series);
    const char *stem = pool_format("%s/%s", findings->directory, experiment->name);
    chart_save(chart, stem);
    g_autofree char *svg = chart_svg(chart, true);
    if (svg)
        notice("the figure is %s.svg, also as .pdf and .png, with its data in .csv and each panel "
               "in -N.pdf",
               stem);
    if (experiment->print)
        experiment->print(findings, stdout);
    for (guint index = 0; !experiment->print && index < chart->panels->len; index++)
        print_panel(chart, chart->panels->pdata[index], stdout);
    /* Last, since a report pools the results that are alike. */
    GPtrArray *all = LIST(findings->measured);
    EACH_ENTRY (simulation, findings->simulated)
        list_add(all, simulation->value);
    save_html(findings->directory, svg, make_sections(all));
}
