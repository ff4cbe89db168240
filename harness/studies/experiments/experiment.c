#include "harness/studies/experiments/experiment.h"

#include "harness/common/process.h"
#include "harness/report/cell_names.h"
#include "harness/report/figure/figures.h"
#include "harness/report/formats.h"
#include "harness/report/grid.h"
#include "harness/report/labels.h"
#include "harness/report/quantity.h"
#include "harness/results/placements.h"
#include "harness/results/results_file.h"

#include <math.h>
#include <signal.h>
#include <string.h>

extern const struct experiment experiment_centrals, experiment_page_heap_scaling,
    experiment_go_allockib, experiment_barriers, experiment_gogc, experiment_preemption,
    experiment_simulator, experiment_this_machine, experiment_overview, experiment_fragmentation,
    experiment_green_tea, experiment_per_cpu;

const struct experiment *experiment_at(size_t index)
{
    static const struct experiment *const all[] = {
        &experiment_centrals,    &experiment_page_heap_scaling,
        &experiment_go_allockib, &experiment_barriers,
        &experiment_gogc,        &experiment_preemption,
        &experiment_simulator,   &experiment_this_machine,
        &experiment_overview,    &experiment_fragmentation,
        &experiment_green_tea,   &experiment_per_cpu};
    return index < SL_COUNT_OF(all) ? all[index] : NULL;
}

void add_simulation(struct findings *findings, const char *folder, const GPtrArray *options)
{
    struct results *results = findings->simulate(findings, folder, options);
    if (results)
        map_add(findings->simulated, folder)->value = results;
}

struct simulation {
    struct findings *findings;
    const char *folder;
    const GPtrArray *options;
};

static void simulate_and_exit(const void *argument)
{
    const struct simulation *simulation = argument;
    struct findings *findings = simulation->findings;
    if (!findings->simulate(findings, simulation->folder, simulation->options))
        exit(EXIT_USAGE);
    exit(findings->has_failed ? EXIT_FAILED : EXIT_OK);
}

void add_simulations(struct findings *findings, const GPtrArray *folders, const GPtrArray *options)
{
    pid_t *children = pool_alloc(folders->len, sizeof *children);
    for (guint index = 0; index < folders->len; index++)
        children[index] = process_fork(
            simulate_and_exit,
            &(struct simulation){findings, folders->pdata[index], options->pdata[index]}, SIGTERM);
    for (guint index = 0; index < folders->len; index++) {
        const char *folder = folders->pdata[index];
        if (process_await(children[index], UINT64_MAX, false) != PROCESS_ENDED)
            kill(children[index], SIGTERM);
        int status = process_wait(children[index]);
        findings->has_failed |= status != 0;
        if (status == 0 || status == W_EXITCODE(EXIT_FAILED, 0))
            map_add(findings->simulated, folder)->value =
                results_load(pool_format("%s/%s", findings->directory, folder));
        else if (!interrupted())
            notice("the simulation in %s/%s has failed", findings->directory, folder);
    }
}

/* For ratios, before any report has done that. */
static void prepare(struct results *results)
{
    note_planned_runs(results);
    results_number_rounds(results);
    results_split_placements(results);
}

struct results *add_measurement(struct findings *findings, const char *folder,
                                const GPtrArray *options)
{
    struct results *results = findings->measure(findings, folder, options);
    if (results)
        prepare(map_add(findings->more, folder)->value = results);
    return results;
}

void draw_cell(struct chart *chart, const struct cell *cell, const char *series, double x,
               enum metric metric, double scale)
{
    if (!cell_has(cell, metric))
        return;
    struct point point = cell_point(cell, metric_definition(metric)->name, scale, x);
    point.series = with_placement(series, cell);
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
    prepare(findings->measured);
    findings->more = map_new();
    findings->simulated = map_new();
    if (experiment->follow_up && !interrupted())
        experiment->follow_up(findings);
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
    EACH_ENTRY (measurement, findings->more)
        list_add(all, measurement->value);
    EACH_ENTRY (simulation, findings->simulated)
        list_add(all, simulation->value);
    save_html(findings->directory, svg, make_sections(all));
}
