#include "harness/report/figure/layout.h"

#include "harness/report/figure/panels.h"

#include <math.h>
#include <string.h>

/* In units of the font's size. */
#define TITLE_HEIGHT 3.4
#define PANEL_HEIGHT 19.5
#define LEAST_PANEL_WIDTH 24.0
#define LEGEND_ROW 1.45
#define SAMPLE_WIDTH 3.6

/* Of the legend: a series, or a series of one kind. */
struct legend_entry {
    const char *text, *fill;
    size_t style;
    bool as_line, as_bar;
};

struct layout {
    const struct chart *chart;
    struct canvas canvas;
    GPtrArray *drawn; /* the axes of those panels */
    size_t columns;
    double *row_tops;   /* in units of the font's size, with one for the end of the last */
    struct map *styles; /* NULL unless a panel has several kinds: a set of series with their kind */
    GPtrArray *legend;
    size_t legend_columns;
    double entry_width;
};

/* The kind of all its points, or KINDS if they differ or it has none. */
static enum kind kind_of(const struct panel *panel)
{
    enum kind kind =
        panel->points->len ? ((const struct point *)panel->points->pdata[0])->kind : KINDS;
    EACH (const struct point, point, panel->points)
        kind = point->kind == kind ? kind : KINDS;
    return kind;
}

static const char *with_kind(const char *text, enum kind kind)
{
    return kind < KINDS ? pool_format("%s (%s)", text, kind_names[kind]) : text;
}

/* The kind stands in a panel's title or else in the legend, so that no curve passes for another. */
static struct map *styles_by_kind(const struct chart *chart)
{
    bool mixes_kinds = false;
    EACH (const struct panel, panel, chart->panels)
        mixes_kinds |= panel->points->len > 0 && kind_of(panel) == KINDS;
    if (!mixes_kinds)
        return NULL;
    struct map *styles = map_new();
    EACH (const struct panel, panel, chart->panels) {
        EACH (const struct point, point, panel->points)
            map_add(styles, with_kind(point->series, point->kind));
    }
    return styles;
}

static const struct entry *style_of(const struct layout *layout, const struct point *point)
{
    return layout->styles ? map_find(layout->styles, with_kind(point->series, point->kind))
                          : map_find(layout->chart->series, point->series);
}

static void add_to_legend(struct layout *layout, struct map *used, const struct point *point,
                          bool as_bar)
{
    const struct entry *style = style_of(layout, point);
    struct legend_entry *entry = map_value(used, style->key);
    if (!entry) {
        const char *label = map_text(layout->chart->labels, point->series);
        entry =
            POOL_NEW(struct legend_entry,
                     with_kind(label ? label : point->series, layout->styles ? point->kind : KINDS),
                     map_text(layout->chart->fills, point->series), .style = style->place);
        list_add(layout->legend, map_add(used, style->key)->value = entry);
        layout->entry_width =
            fmax(layout->entry_width, plot_text_width(entry->text, layout->canvas));
    }
    *(as_bar ? &entry->as_bar : &entry->as_line) = true;
}

static int by_style(const void *first, const void *second)
{
    size_t one = (*(const struct legend_entry *const *)first)->style;
    size_t other = (*(const struct legend_entry *const *)second)->style;
    return (one > other) - (one < other);
}

static void make_legend(struct layout *layout)
{
    struct map *used = map_new();
    EACH (const struct axes, axes, layout->drawn) {
        for (size_t place = 0; place < axes->panel->colours; place++) {
            const struct entry *series = layout->chart->series->entries->pdata[place];
            add_to_legend(layout, used, &(struct point){.series = series->key}, true);
        }
        EACH (const struct point, point, axes->panel->points) {
            if (!(axes->panel->style & (HEAT_MAP | FOREST)))
                add_to_legend(layout, used, point, axes->has_bars && !point->is_level);
        }
    }
    g_ptr_array_sort(layout->legend, by_style);
    double usable = layout->canvas.width - layout->canvas.font;
    layout->entry_width =
        fmin(layout->entry_width + (SAMPLE_WIDTH + 1) * layout->canvas.font, usable);
    layout->legend_columns =
        (size_t)fmax(fmin(usable / layout->entry_width, layout->legend->len), 1);
}

struct layout *layout_new(const struct chart *chart, const struct panel *only, struct canvas canvas)
{
    GPtrArray *drawn = pool_list();
    const GPtrArray *all = chart_axes(chart);
    EACH (const struct axes, axes, all) {
        if ((!only || axes->panel == only) &&
            (axes->panel->points->len > 0 || axes->panel->style & PICTURE))
            list_add(drawn, axes);
    }
    if (drawn->len == 0)
        return NULL;
    size_t room = (size_t)(canvas.width / canvas.font / LEAST_PANEL_WIDTH);
    EACH (const struct axes, axes, drawn)
        room = axes->panel->style & FOREST ? 1 : room;
    /* A sweep has three panels for each thread count, and they make one row. */
    const struct axes *const *axes = (const struct axes **)drawn->pdata;
    bool repeats = drawn->len > 3 && *axes[0]->panel->name &&
                   strcmp(axes[0]->panel->name, axes[3]->panel->name) == 0;
    size_t columns = room >= 3 && drawn->len % 3 == 0 && (drawn->len % 2 != 0 || repeats) ? 3
                     : room >= 2 && drawn->len > 1                                        ? 2
                                                                                          : 1;
    double *tops = pool_alloc(drawn->len + 1, sizeof *tops);
    tops[0] = canvas.titled ? TITLE_HEIGHT : 0;
    for (guint row = 0; row < drawn->len; row++)
        tops[row + 1] =
            tops[row] +
            (axes[row]->panel->style & FOREST ? forest_height(axes[row]->panel) : PANEL_HEIGHT);
    struct layout *layout = POOL_NEW(struct layout, chart, canvas, drawn, columns, tops,
                                     styles_by_kind(chart), .legend = pool_list());
    make_legend(layout);
    return layout;
}

static size_t rows_for(size_t count, size_t columns)
{
    return (count + columns - 1) / columns;
}

static double row_top(const struct layout *layout, size_t row)
{
    return layout->canvas.font * layout->row_tops[row];
}

static struct box legend_box(const struct layout *layout)
{
    double top = row_top(layout, rows_for(layout->drawn->len, layout->columns));
    double rows = (double)rows_for(layout->legend->len, layout->legend_columns);
    return (struct box){0, layout->canvas.width, top,
                        top + (rows * LEGEND_ROW + 0.3) * layout->canvas.font};
}

double layout_height(const struct layout *layout)
{
    return ceil(legend_box(layout).bottom);
}

/* With `clauses` its part of the plot command, and without it its data. */
static void write_sample(const struct legend_entry *entry, double font, double left, double y,
                         bool clauses, FILE *script)
{
    double middle = left + (SAMPLE_WIDTH - 0.6) * font / 2;
    bool as_bar = entry->fill || entry->as_bar;
    if (as_bar && clauses) {
        fputs(NEXT_DATA, script);
        plot_box(entry->style, entry->fill, script);
    } else if (as_bar) {
        fprintf(script, "%g %g %g %g\ne\n", middle, y, 0.75 * font, 0.52 * font);
    }
    if (entry->fill)
        return;
    if (clauses) {
        fputs(NEXT_DATA " with lines", script);
        plot_style(entry->style, true, script);
        fputs(NEXT_DATA " with points", script);
        plot_style(entry->style, false, script);
        plot_marker(entry->style, script);
    } else {
        double half = entry->as_line ? middle - left : 0;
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
        for (size_t index = 0; index < layout->legend->len; index++) {
            const struct legend_entry *entry = layout->legend->pdata[index];
            size_t row = index / layout->legend_columns;
            double left = margin + (double)(index % layout->legend_columns) * layout->entry_width;
            double y = ((double)row + 0.5) * LEGEND_ROW * canvas.font;
            if (pass > 0) {
                write_sample(entry, canvas.font, left, y, pass == 1, script);
                continue;
            }
            plot_label(
                entry->text,
                plot_letters_in(layout->entry_width - (SAMPLE_WIDTH + 0.5) * canvas.font, canvas),
                script);
            fprintf(script, " at %g, %g\n", left + SAMPLE_WIDTH * canvas.font, y);
        }
    }
    fputs("unset label\n", script);
}

/* Filled areas come first, to lie behind the lines. */
static int in_drawing_order(const void *first, const void *second, void *is_trace)
{
    const struct series *one = *(const struct series *const *)first;
    const struct series *other = *(const struct series *const *)second;
    if (is_trace && !one->fill != !other->fill)
        return one->fill ? -1 : 1;
    return (one->style > other->style) - (one->style < other->style);
}

static GPtrArray *series_of(const struct layout *layout, const struct panel *panel)
{
    GPtrArray *all = pool_list();
    struct map *found[2] = {map_new(), map_new()};
    EACH (const struct point, point, panel->points) {
        const struct entry *style = style_of(layout, point);
        struct entry *series = map_add(found[point->is_level], style->key);
        if (!series->value)
            list_add(all, series->value = POOL_NEW(struct series, pool_list(), style->place,
                                                   map_text(layout->chart->fills, point->series),
                                                   .is_level = point->is_level));
        list_add(((struct series *)series->value)->points, point);
    }
    g_ptr_array_sort_with_data(all, in_drawing_order, GINT_TO_POINTER(panel->style & TRACE));
    return all;
}

static void write_panel(const struct layout *layout, const struct axes *axes, struct box box,
                        FILE *script)
{
    const struct panel *panel = axes->panel;
    fputs("unset key\nunset colorbox\nset border 3\nset xtics nomirror out scale 0.5, 0.25 offset "
          "0, 0.3\n"
          "set ytics nomirror out scale 0.5, 0.25 offset 0.5, 0\nset grid ytics lt 1 lc rgb "
          "'#e4e4e4'\n",
          script);
    const char *title = with_kind(panel->title, kind_of(panel));
    if (!(panel->style & FOREST))
        axes_write(axes, title, layout->canvas, box, script);
    if (panel->style & FOREST)
        write_forest(panel, title, series_of(layout, panel), layout->canvas, box, script);
    else if (panel->style & PICTURE)
        write_picture(layout->chart, panel, script);
    else if (panel->style & HEAT_MAP)
        write_heat_map(axes, layout->canvas, box, script);
    else
        write_series(axes, series_of(layout, panel), script);
    fputs("unset label\n", script);
}

void layout_write(struct layout *layout, double top, double page_height, FILE *script)
{
    layout->canvas.top = top;
    layout->canvas.height = page_height;
    struct canvas canvas = layout->canvas;
    struct box whole = {0, canvas.width, 0, 0};
    if (canvas.titled) {
        plot_centred(canvas, layout->chart->title, canvas.width / 2, 1.1 * canvas.font, whole,
                     script);
        plot_centred(canvas, layout->chart->subtitle, canvas.width / 2, 2.5 * canvas.font, whole,
                     script);
    }
    double width = canvas.width / (double)layout->columns;
    for (guint index = 0; index < layout->drawn->len; index++) {
        double left = (double)(index % layout->columns) * width;
        size_t row = index / layout->columns;
        write_panel(
            layout, layout->drawn->pdata[index],
            (struct box){left, left + width, row_top(layout, row), row_top(layout, row + 1)},
            script);
    }
    if (layout->legend->len > 0)
        write_legend(layout, script);
}
