#include "harness/report/drawing.h"

#include "harness/common/util.h"
#include "harness/report/panels.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* In units of the font's size. */
#define TITLE_HEIGHT 3.4
#define PANEL_HEIGHT 19.5
#define LEAST_PANEL_WIDTH 24.0
#define LEGEND_ROW 1.45
#define SAMPLE_WIDTH 3.6

struct layout {
    const struct chart *chart;
    struct canvas canvas;
    json_t *panels; /* that are drawn */
    size_t columns;
    struct entries entries;
    json_t *shown; /* the styles that are in the legend */
    size_t legend_columns;
    double entry_width;
};

/* The kind of all its points, or NULL if they differ or it has none. */
static const char *kind_of(const json_t *panel)
{
    const char *kind =
        json_string_value(json_object_get(json_array_get(points_of(panel), 0), "kind"));
    for (size_t index = 1; kind && index < json_array_size(points_of(panel)); index++) {
        if (strcmp(kind, text_at(json_array_get(points_of(panel), index), "kind")) != 0)
            return NULL;
    }
    return kind;
}

static void add_entry(json_t *list, const struct chart *chart, const char *series, const char *kind)
{
    const char *label = *text_at(chart->labels, series) ? text_at(chart->labels, series) : series;
    json_t *entry = json_pack("{ss ss so}", "series", series, "kind", kind, "text",
                              *kind ? json_sprintf("%s (%s)", label, kind) : json_string(label));
    add_once(list, entry);
    json_decref(entry);
}

/* The kind stands in a panel's title or else in the legend, so that no curve passes for another. */
static struct entries list_entries(const struct chart *chart)
{
    struct entries entries = {must(json_array()), false};
    size_t index = 0;
    json_t *element = NULL;
    json_array_foreach (chart->panels, index, element)
        entries.by_kind |= json_array_size(points_of(element)) > 0 && !kind_of(element);
    for (index = 0; !entries.by_kind && index < json_array_size(chart->series); index++)
        add_entry(entries.list, chart, json_string_value(json_array_get(chart->series, index)), "");
    json_array_foreach (chart->panels, index, element) {
        for (size_t place = 0; entries.by_kind && place < json_array_size(points_of(element));
             place++) {
            const json_t *point = json_array_get(points_of(element), place);
            add_entry(entries.list, chart, text_at(point, "series"), text_at(point, "kind"));
        }
    }
    return entries;
}

enum { AS_LINE = 1, AS_BAR = 2 };

static int uses_of(const struct layout *layout, size_t style)
{
    int uses = 0;
    size_t number = 0;
    json_t *panel = NULL;
    json_array_foreach (layout->panels, number, panel) {
        if (scales_of(panel) & PICTURE && style < (size_t)number_at(panel, "colours"))
            uses |= AS_BAR;
        for (size_t index = 0;
             !(scales_of(panel) & HEAT_MAP) && index < json_array_size(points_of(panel)); index++) {
            const json_t *point = json_array_get(points_of(panel), index);
            if (is_of_entry(&layout->entries, style, point)) {
                uses |= panel_has_bars(panel) && !flag_at(point, "level") ? AS_BAR : AS_LINE;
                break;
            }
        }
    }
    return uses;
}

static const char *entry_text(const struct layout *layout, size_t style)
{
    return text_at(json_array_get(layout->entries.list, style), "text");
}

static struct layout layout_open(const struct chart *chart, const json_t *only,
                                 struct canvas canvas)
{
    struct layout layout = {
        chart, canvas, must(json_array()), 1, list_entries(chart), must(json_array()), 1, 0};
    size_t index = 0;
    json_t *panel = NULL;
    json_array_foreach (chart->panels, index, panel) {
        if ((!only || panel == only) &&
            (json_array_size(points_of(panel)) > 0 || scales_of(panel) & PICTURE))
            json_array_append(layout.panels, panel);
    }
    size_t count = json_array_size(layout.panels);
    size_t room = (size_t)(canvas.width / canvas.font / LEAST_PANEL_WIDTH);
    /* A sweep has three panels for each thread count, and they make one row. */
    const char *first = text_at(json_array_get(layout.panels, 0), "name");
    bool repeats = *first && strcmp(first, text_at(json_array_get(layout.panels, 3), "name")) == 0;
    layout.columns = room >= 3 && count % 3 == 0 && (count % 2 != 0 || repeats) ? 3
                     : room >= 2 && count > 1                                   ? 2
                                                                                : 1;
    for (size_t style = 0; style < json_array_size(layout.entries.list); style++) {
        if (!uses_of(&layout, style))
            continue;
        json_array_append_new(layout.shown, json_integer((json_int_t)style));
        layout.entry_width =
            fmax(layout.entry_width, plot_text_width(entry_text(&layout, style), canvas));
    }
    double usable = canvas.width - canvas.font;
    layout.entry_width = fmin(layout.entry_width + (SAMPLE_WIDTH + 1) * canvas.font, usable);
    layout.legend_columns =
        (size_t)fmax(fmin(usable / layout.entry_width, (double)json_array_size(layout.shown)), 1);
    return layout;
}

static void layout_close(struct layout *layout)
{
    json_decref(layout->panels);
    json_decref(layout->entries.list);
    json_decref(layout->shown);
}

static size_t rows_for(size_t count, size_t columns)
{
    return (count + columns - 1) / columns;
}

static double row_top(const struct layout *layout, size_t row)
{
    return layout->canvas.font *
           ((layout->canvas.titled ? TITLE_HEIGHT : 0) + (double)row * PANEL_HEIGHT);
}

static struct box legend_box(const struct layout *layout)
{
    double top = row_top(layout, rows_for(json_array_size(layout->panels), layout->columns));
    double rows = (double)rows_for(json_array_size(layout->shown), layout->legend_columns);
    return (struct box){0, layout->canvas.width, top,
                        top + (rows * LEGEND_ROW + 0.3) * layout->canvas.font};
}

double drawing_height(const struct chart *chart, const json_t *only, struct canvas canvas)
{
    struct layout layout = layout_open(chart, only, canvas);
    double height = json_array_size(layout.panels) > 0 ? ceil(legend_box(&layout).bottom) : 0;
    layout_close(&layout);
    return height;
}

/* With `clauses` its part of the plot command, and without it its data. */
static void write_sample(const struct layout *layout, size_t style, double left, double y,
                         bool clauses, FILE *script)
{
    const char *fill = text_at(layout->chart->fills,
                               text_at(json_array_get(layout->entries.list, style), "series"));
    double font = layout->canvas.font;
    double middle = left + (SAMPLE_WIDTH - 0.6) * font / 2;
    int uses = *fill ? AS_BAR : uses_of(layout, style);
    if (uses & AS_BAR && clauses) {
        fputs(", '-'", script);
        plot_box(style, fill, script);
    } else if (uses & AS_BAR) {
        fprintf(script, "%g %g %g %g\ne\n", middle, y, 0.75 * font, 0.52 * font);
    }
    if (*fill)
        return;
    if (clauses) {
        fputs(", '-' with lines", script);
        plot_style(style, true, script);
        fputs(", '-' with points", script);
        plot_style(style, false, script);
        plot_marker(style, script);
    } else {
        double half = uses & AS_LINE ? middle - left : 0;
        fprintf(script, "%g %g\n%g %g\ne\n%g %g\ne\n", middle - half, y, middle + half, y, middle,
                y);
    }
}

/* Drawn as a plot of its own, in the canvas's units. */
static void write_legend(const struct layout *layout, FILE *script)
{
    struct canvas canvas = layout->canvas;
    struct box box = legend_box(layout);
    plot_area(canvas, box, script);
    fprintf(script,
            "unset logscale\nunset border\nunset tics\nunset grid\nset xrange [0:%g]\nset yrange "
            "[%g:0]\n",
            canvas.width, box.bottom - box.top);
    double margin =
        (canvas.width - (double)layout->legend_columns * layout->entry_width + canvas.font) / 2;
    for (int pass = 0; pass < 3; pass++) {
        fputs(pass == 1 ? "plot NaN" : pass == 2 ? "\n" : "", script);
        for (size_t index = 0; index < json_array_size(layout->shown); index++) {
            size_t style = (size_t)json_integer_value(json_array_get(layout->shown, index));
            size_t row = index / layout->legend_columns;
            double left = margin + (double)(index % layout->legend_columns) * layout->entry_width;
            double y = ((double)row + 0.5) * LEGEND_ROW * canvas.font;
            if (pass > 0) {
                write_sample(layout, style, left, y, pass == 1, script);
                continue;
            }
            fputs("set label ", script);
            plot_string(
                entry_text(layout, style),
                plot_letters_in(layout->entry_width - (SAMPLE_WIDTH + 0.5) * canvas.font, canvas),
                script);
            fprintf(script, " at %g, %g\n", left + SAMPLE_WIDTH * canvas.font, y);
        }
    }
    fputs("unset label\n", script);
}

static void write_panel(const struct layout *layout, const json_t *panel, struct box box,
                        FILE *script)
{
    fputs("unset key\nunset colorbox\nset border 3\nset xtics nomirror out scale 0.5, 0.25 offset "
          "0, 0.3\n"
          "set ytics nomirror out scale 0.5, 0.25 offset 0.5, 0\nset grid ytics lt 1 lc rgb "
          "'#e4e4e4'\n",
          script);
    char *title = kind_of(panel) ? format_text("%s (%s)", text_at(panel, "title"), kind_of(panel))
                                 : format_text("%s", text_at(panel, "title"));
    struct axes axes = axes_open(layout->chart, panel);
    axes_write(&axes, panel, title, layout->canvas, box, script);
    if (scales_of(panel) & PICTURE)
        write_picture(layout->chart, panel, script);
    else if (scales_of(panel) & HEAT_MAP)
        write_heat_map(panel, &axes, layout->canvas, box, script);
    else
        write_series(layout->chart, panel, &axes, &layout->entries, script);
    fputs("unset label\n", script);
    axes_close(&axes);
    free(title);
}

void drawing_write(const struct chart *chart, const json_t *only, struct canvas canvas,
                   FILE *script)
{
    struct layout layout = layout_open(chart, only, canvas);
    struct box whole = {0, canvas.width, 0, 0};
    if (canvas.titled) {
        plot_centred(canvas, chart->title, canvas.width / 2, 1.1 * canvas.font, whole, script);
        plot_centred(canvas, chart->subtitle, canvas.width / 2, 2.5 * canvas.font, whole, script);
    }
    double width = canvas.width / (double)layout.columns;
    size_t index = 0;
    json_t *panel = NULL;
    json_array_foreach (layout.panels, index, panel) {
        double left = (double)(index % layout.columns) * width;
        size_t row = index / layout.columns;
        write_panel(
            &layout, panel,
            (struct box){left, left + width, row_top(&layout, row), row_top(&layout, row + 1)},
            script);
    }
    if (json_array_size(layout.shown) > 0)
        write_legend(&layout, script);
    layout_close(&layout);
}
