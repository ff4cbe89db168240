#include "harness/report/sheet.h"

#include "harness/common/files.h"
#include "harness/common/util.h"
#include "harness/report/quantity.h"
#include "harness/report/sweep_panels.h"

#include <stdlib.h>

#define LIVE_BYTES "live bytes, first allocator"

static void name_panel(json_t *panel, const char *name)
{
    json_object_set_new(panel, "name", json_string(name));
}

static void add_by_threads(struct chart *chart, const json_t *cells,
                           const struct quantity *quantity, int scales)
{
    name_panel(chart_panel(chart, quantity->title, "threads", quantity->unit, scales),
               quantity->name);
    for (size_t index = 0; index < json_array_size(cells); index++) {
        const json_t *cell = json_array_get(cells, index);
        struct point point = cell_point(cell, quantity, number_at(cell, "threads"));
        if (point.y > 0)
            chart_add(chart, &point);
    }
}

static void add_speed_ups(struct chart *chart, const json_t *section, const json_t *cells,
                          int scales)
{
    double fewest = number_at(json_array_get(cells, 0), "threads");
    char *unit = format_text("times the rate at %.0f", fewest);
    name_panel(chart_panel(chart, "Speed-up", "threads", unit, scales | IDEAL), "speed-up");
    for (size_t index = 0; index < json_array_size(cells); index++) {
        const json_t *cell = json_array_get(cells, index);
        const json_t *base = find_cell(section, text_at(cell, "workload"),
                                       text_at(cell, "allocator"), (json_int_t)fewest);
        struct quantity relative = {.metric = "throughput",
                                    .scale = cell_median(base, "throughput").value};
        struct point point = cell_point(cell, &relative, number_at(cell, "threads"));
        if (relative.scale > 0)
            chart_add(chart, &point);
    }
    free(unit);
}

static void add_moments(struct chart *chart, const json_t *cell, const char *series, size_t field)
{
    size_t index = 0;
    json_t *moment = NULL;
    json_array_foreach (json_object_get(cell, "timeline"), index, moment) {
        double mib = json_number_value(json_array_get(moment, field)) / 1024;
        chart_add(chart, &(struct point){series, text_at(cell, "kind"),
                                         json_number_value(json_array_get(moment, 0)) / 1e3, mib,
                                         mib, mib, false, false});
    }
}

/* At the most threads. */
static void add_timelines(struct chart *chart, const json_t *cells)
{
    double most = number_at(json_array_get(cells, json_array_size(cells) - 1), "threads");
    bool has_panel = false;
    for (size_t index = 0; index < json_array_size(cells); index++) {
        const json_t *cell = json_array_get(cells, index);
        if (number_at(cell, "threads") != most ||
            json_array_size(json_object_get(cell, "timeline")) < 2)
            continue;
        if (!has_panel) {
            char *title = format_text("RSS over time, %.0f thread%s", most, most == 1 ? "" : "s");
            name_panel(chart_panel(chart, title, "ms", "MiB", TRACE), "timeline");
            json_object_set_new(chart->fills, LIVE_BYTES, json_string("dddddd"));
            add_moments(chart, cell, LIVE_BYTES, 2);
            free(title);
        }
        has_panel = true;
        add_moments(chart, cell, text_at(cell, "series"), 1);
    }
}

static void add_thread_panels(struct chart *chart, const json_t *section, const char *group,
                              const json_t *cells)
{
    json_t *threads = distinct_values(section, "threads", group);
    int scales = scale_for(threads);
    const json_t *first = json_array_get(cells, 0);
    struct quantity throughput = throughput_of(cells);
    add_by_threads(chart, cells, &throughput, scales);
    if (json_array_size(threads) > 1)
        add_speed_ups(chart, section, cells, scales);
    if (flag_at(first, "in_mean") || cell_has_metric(first, "gc_cycles"))
        add_by_threads(chart, cells, &peak_memory, scales);
    if (flag_at(first, "in_mean"))
        add_timelines(chart, cells);
    json_decref(threads);
}

struct chart sheet_chart(const json_t *section, const char *group)
{
    char *hardware = hardware_line(section);
    json_t *shortfall = section_shortfall(section);
    char *subtitle = format_text(
        "%s%s%s%s", hardware, has_failed_cells(section) ? "; failed cells are left out" : "",
        shortfall ? "; " : "", shortfall ? json_string_value(shortfall) : "");
    struct chart chart = chart_open(group, subtitle);
    /* All of the section, so that each keeps its style from sheet to sheet. */
    json_t *series = distinct_values(section, "series", NULL);
    json_array_extend(chart.series, series);
    json_t *cells = cells_in_order(section, group);
    for (size_t index = json_array_size(cells); index-- > 0;) {
        if (cell_median(json_array_get(cells, index), "throughput").value <= 0)
            json_array_remove(cells, index);
    }
    if (json_array_size(cells) > 0 && !add_sweep_panels(&chart, section, cells))
        add_thread_panels(&chart, section, group, cells);
    json_decref(cells);
    json_decref(series);
    json_decref(shortfall);
    free(subtitle);
    free(hardware);
    return chart;
}

void write_figures(const json_t *sections, const struct figure_request *request)
{
    struct chart *charts = NULL;
    size_t capacity = 0;
    size_t count = 0;
    for (size_t number = 0; number < json_array_size(sections); number++) {
        const json_t *section = json_array_get(sections, number);
        json_t *groups = distinct_values(section, "group", NULL);
        for (size_t index = 0; index < json_array_size(groups); index++, count++) {
            charts = reserve(charts, &capacity, count, sizeof *charts);
            charts[count] = sheet_chart(section, json_string_value(json_array_get(groups, index)));
        }
        json_decref(groups);
    }
    char *data_path = write_charts(charts, count, request);
    if (data_path) {
        struct output data = output_open(data_path);
        write_csv(sections, data.stream);
        output_close(&data);
    }
    while (count > 0)
        chart_close(&charts[--count]);
    free(charts);
    free(data_path);
}
