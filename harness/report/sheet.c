#include "harness/report/sheet.h"

#include "harness/common/files.h"
#include "harness/report/answer.h"
#include "harness/report/formats.h"
#include "harness/report/quantity.h"
#include "harness/report/sweep_panels.h"

#include <string.h>

#define LIVE_BYTES "live bytes, first allocator"

static void add_by_threads(struct chart *chart, const GPtrArray *cells,
                           const struct quantity *quantity, int style)
{
    chart_panel(chart, quantity->title, "threads", quantity->unit, style)->name = quantity->name;
    EACH (const struct cell, cell, cells) {
        if (cell_rates(cell, quantity->metric))
            chart_add(chart, cell_point(cell, quantity->metric, quantity->scale, cell->threads));
    }
}

static void add_speed_ups(struct chart *chart, const struct results *results,
                          const GPtrArray *cells, int style)
{
    uint32_t fewest = ((const struct cell *)cells->pdata[0])->threads;
    chart_panel(chart, "Speed-up", "threads", pool_format("times the rate at %u", fewest),
                style | IDEAL)
        ->name = "speed-up";
    EACH (const struct cell, cell, cells) {
        struct cell base = *cell;
        base.threads = fewest;
        if (cell_has(results_twin(results, &base), METRIC_THROUGHPUT))
            chart_add(chart, speed_up_point(results_twin(results, &base), cell));
    }
}

static void add_moments(struct chart *chart, const struct cell *cell, bool of_live_bytes)
{
    for (guint index = 0; index < cell->timeline->len; index++) {
        struct moment moment = g_array_index(cell->timeline, struct moment, index);
        chart_add(chart,
                  exact_point(of_live_bytes ? LIVE_BYTES : cell->names.series, cell->kind,
                              (double)moment.microseconds / 1e3,
                              (double)(of_live_bytes ? moment.live_kib : moment.rss_kib) / 1024));
    }
}

/* At the most threads. */
static void add_timelines(struct chart *chart, const GPtrArray *cells)
{
    uint32_t most = ((const struct cell *)cells->pdata[cells->len - 1])->threads;
    EACH (const struct cell, cell, cells) {
        if (cell->threads != most || cell->timeline->len < 2)
            continue;
        if (!map_find(chart->fills, LIVE_BYTES)) {
            chart_panel(chart,
                        pool_format("RSS over time, %u thread%s", most, most == 1 ? "" : "s"), "ms",
                        "MiB", TRACE)
                ->name = "timeline";
            map_add(chart->fills, LIVE_BYTES)->text = "dddddd";
            /* What a server has alive is not known. */
            if (cell_has(cell, METRIC_OPERATIONS))
                add_moments(chart, cell, true);
        }
        add_moments(chart, cell, false);
    }
}

/* `cells` are those of `all` that have figures. */
static void add_thread_panels(struct chart *chart, const struct results *results,
                              const GPtrArray *all, const GPtrArray *cells,
                              const struct quantity *quantity)
{
    GArray *threads = pool_array(sizeof(double));
    EACH (const struct cell, cell, all) {
        if (threads->len == 0 || g_array_index(threads, double, threads->len - 1) != cell->threads)
            g_array_append_vals(threads, &(double){cell->threads}, 1);
    }
    int style = scale_for(threads);
    const struct cell *first = cells->pdata[0];
    add_by_threads(chart, cells, quantity, style);
    if (strcmp(quantity->metric, THROUGHPUT) != 0)
        return;
    if (threads->len > 1)
        add_speed_ups(chart, results, cells, style);
    if (first->in_mean || cell_has(first, METRIC_GC_CYCLES))
        add_by_threads(chart, cells, &peak_memory, style);
    if (first->in_mean)
        add_timelines(chart, cells);
}

struct chart *sheet_chart(const struct view *view, const struct entry *group)
{
    const struct section *section = view->section;
    struct chart *chart = chart_new(group->key, section_subtitle(section));
    /* All of the section, so that each keeps its style from sheet to sheet. */
    chart->series = section->series;
    const GPtrArray *all = group->value;
    GPtrArray *cells = pool_list();
    EACH (const struct cell, cell, all) {
        if (cell_rates(cell, view->metric))
            list_add(cells, cell);
    }
    struct quantity quantity = quantity_of(cells, view->metric);
    if (cells->len > 0 && !add_sweep_panels(chart, section->results, cells, &quantity))
        add_thread_panels(chart, section->results, all, cells, &quantity);
    return chart;
}

/*
 * The ratios come first on a screen. For a paper they must be asked for, and they come last in the
 * numbering of the panels.
 */
void write_figures(const GPtrArray *sections, const struct figure_request *request)
{
    GPtrArray *sheets = pool_list();
    GPtrArray *answers = pool_list();
    EACH (const struct section, section, sections) {
        const GPtrArray *views = section_views(section);
        EACH (const struct view, view, views) {
            struct summary summary = summary_of(view);
            if (request->panel || request->width == 0)
                list_add(answers, answer_chart(view, answer_rows(view, &summary)));
            EACH_ENTRY (group, section->groups)
                list_add(sheets, sheet_chart(view, group));
        }
    }
    GPtrArray *charts = request->panel ? sheets : answers;
    list_extend(charts, request->panel ? answers : sheets);
    FILE *data = scratch_file();
    write_csv(sections, data);
    write_charts(charts, data, request);
}
