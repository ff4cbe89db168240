#include "harness/report/figure/axes.h"

#include <math.h>
#include <string.h>

enum { MOST_BAR_GROUPS = 2, MOST_OWN_TICKS = 16, MOST_TICK_LETTERS = 14 };

static int by_x(const void *first, const void *second)
{
    double one = (*(const struct point *const *)first)->x;
    double other = (*(const struct point *const *)second)->x;
    return (one > other) - (one < other);
}

/* A column is shown as oversubscribed if any of its points is. */
static GPtrArray *columns_of(const struct panel *panel)
{
    GPtrArray *points = pool_list();
    list_extend(points, panel->points);
    g_ptr_array_sort(points, by_x);
    GPtrArray *columns = pool_list();
    EACH (struct point, point, points) {
        struct point *last = columns->len ? columns->pdata[columns->len - 1] : NULL;
        if (!point->is_level && (!last || last->x != point->x))
            list_add(columns, point);
        else if (!point->is_level && !last->oversubscribed)
            columns->pdata[columns->len - 1] = point;
    }
    return columns;
}

static void include(struct range *range, double value)
{
    if (value > 0 || !range->logarithmic) {
        range->least = fmin(range->least, value);
        range->most = fmax(range->most, value);
    }
}

static void include_panel(struct range *range, const struct panel *panel, bool of_x)
{
    if (panel->style & PICTURE)
        include(range, of_x ? panel->width : panel->height);
    EACH (const struct point, point, panel->points) {
        if ((of_x || panel->style & DIAGONAL) && !point->is_level)
            include(range, point->x);
        if (!of_x || panel->style & DIAGONAL) {
            include(range, panel->style & HEAT_MAP ? point->y : point->low);
            include(range, panel->style & HEAT_MAP ? point->y : point->high);
        }
    }
}

/* The range that an axis has in common with those of its kind and label. */
static struct range *shared_range(struct map *ranges, const struct axes *axes, bool of_x)
{
    const struct panel *panel = axes->panel;
    /* Bars start at zero. */
    bool has_log_y = !of_x && panel->style & LOG_Y && !axes->has_bars;
    const char *label = panel->style & DIAGONAL   ? ""
                        : of_x                    ? panel->x_label
                        : panel->style & HEAT_MAP ? panel->z_label
                                                  : panel->y_label;
    struct entry *entry = map_add(
        ranges, pool_format("%d %d %d %s", of_x, has_log_y,
                            panel->style & (HEAT_MAP | PICTURE | DIAGONAL | FOREST), label));
    if (!entry->value)
        entry->value = POOL_NEW(struct range, INFINITY, -INFINITY, has_log_y);
    return entry->value;
}

static struct range padded(struct range range, double margin)
{
    if (range.least > range.most)
        range.least = range.most = 1;
    if (range.logarithmic) {
        double factor = fmax(pow(range.most / range.least, margin), 1.15);
        return (struct range){range.least / factor, range.most * factor, true};
    }
    double room = range.most > range.least ? margin * (range.most - range.least) : 1;
    return (struct range){range.least - room, range.most + room, false};
}

static struct range x_range(const struct axes *axes, struct range shared)
{
    int style = axes->panel->style;
    if (axes->has_categories)
        return (struct range){-0.5, fmax(axes->columns->len, 1) - 0.5, false};
    if (style & (PICTURE | TRACE))
        return (struct range){0, shared.most > 0 ? shared.most : 1, false};
    return padded(shared, style & MEASURED_X ? 0.15 : 0.06);
}

static struct range y_range(int style, struct range shared)
{
    if (shared.logarithmic || style & HEAT_MAP)
        return padded(shared, shared.logarithmic ? 0.06 : 0);
    double headroom = style & PICTURE ? 1 : 1.12;
    return (struct range){0, shared.most > 0 ? headroom * shared.most : 1, false};
}

GPtrArray *chart_axes(const struct chart *chart)
{
    GPtrArray *all = pool_list();
    struct map *ranges = map_new();
    EACH (const struct panel, panel, chart->panels) {
        struct axes *axes = POOL_NEW(struct axes, panel, .columns = columns_of(panel));
        axes->has_bars = strcmp(panel->x_label, "threads") == 0
                             ? axes->columns->len <= MOST_BAR_GROUPS
                             : panel->style & (BARS | STACKED);
        axes->has_categories = axes->has_bars || panel->style & HEAT_MAP;
        axes->has_own_ticks =
            axes->has_categories || (axes->columns->len <= MOST_OWN_TICKS &&
                                     !(panel->style & (DIAGONAL | TRACE | PICTURE | MEASURED_X)));
        shared_range(ranges, axes, true)->logarithmic |= !axes->has_bars && panel->style & LOG_X;
        list_add(all, axes);
    }
    EACH (const struct axes, axes, all) {
        if (!axes->has_bars)
            include_panel(shared_range(ranges, axes, true), axes->panel, true);
        include_panel(shared_range(ranges, axes, false), axes->panel, false);
    }
    EACH (struct axes, axes, all) {
        axes->x = x_range(axes, *shared_range(ranges, axes, true));
        axes->y = y_range(axes->panel->style, *shared_range(ranges, axes, false));
    }
    return all;
}

double axes_place(const struct axes *axes, const struct point *point)
{
    if (!axes->has_categories)
        return point->x;
    void **column = bsearch(&point, axes->columns->pdata, axes->columns->len, sizeof *column, by_x);
    return (double)(column - axes->columns->pdata);
}

double axes_share(const struct axes *axes, double place)
{
    const struct range *x = &axes->x;
    return x->logarithmic ? log(place / x->least) / log(x->most / x->least)
                          : (place - x->least) / (x->most - x->least);
}

double axes_place_at(const struct axes *axes, double share)
{
    const struct range *x = &axes->x;
    return x->logarithmic ? x->least * pow(x->most / x->least, share)
                          : x->least + share * (x->most - x->least);
}

static const char *tick_text(const struct point *column)
{
    /* Where x is not the threads, the title has the mark. */
    return column->tick ? column->tick
                        : pool_format("%.10g%s", column->x, column->oversubscribed ? "*" : "");
}

static double tick_width(const struct point *column, struct canvas canvas)
{
    return fmin(plot_text_width(tick_text(column), canvas),
                MOST_TICK_LETTERS * canvas.font * LETTER_WIDTH);
}

/* Categories are turned if they do not fit side by side. Returns the height that this adds. */
static double write_own_ticks(const struct axes *axes, struct canvas canvas, double width,
                              FILE *script)
{
    bool is_stacked = axes->panel->style & STACKED;
    double widest = is_stacked ? plot_text_width("32768", canvas) : 0;
    EACH (const struct point, column, axes->columns)
        widest = fmax(widest, tick_width(column, canvas));
    bool turned = is_stacked || (axes->has_categories && (widest + 3) * axes->columns->len > width);
    fprintf(script, "set xtics %s (", turned ? "rotate by 45 right" : "norotate center");
    double taken = -INFINITY;
    EACH (const struct point, column, axes->columns) {
        double middle = width * axes_share(axes, axes_place(axes, column));
        double half = turned ? 0.6 * canvas.font : tick_width(column, canvas) / 2 + canvas.font / 4;
        bool fits = middle - half >= taken;
        taken = fits ? middle + half : taken;
        fputs(column == axes->columns->pdata[0] ? "" : ", ", script);
        plot_tick(fits ? tick_text(column) : "", MOST_TICK_LETTERS, script);
        fprintf(script, " %.12g", axes_place(axes, column));
    }
    fputs(")\n", script);
    return turned ? fmax(0.71 * widest - 0.3 * canvas.font, 0) : 0;
}

/* At most `most` steps of 1, 2 or 5 times a power of ten. */
static void write_round_ticks(const char *axis, struct range range, double most, FILE *script)
{
    double decades = range.logarithmic ? log10(range.most / range.least) : 0;
    if (range.logarithmic && decades < most / 3) {
        static const double steps[] = {1, 2, 5};
        const char *separator = "";
        fprintf(script, "set %stics (", axis);
        for (int power = (int)floor(log10(range.least)); power <= (int)ceil(log10(range.most));
             power++) {
            for (size_t step = 0; step < SL_COUNT_OF(steps); step++, separator = ", ")
                fprintf(script, "%s%g", separator, steps[step] * pow(10, power));
        }
        fputs(")\n", script);
    } else if (range.logarithmic) {
        fprintf(script, "set %stics autofreq\n", axis);
    } else {
        double rough = (range.most - range.least) / most;
        double unit = pow(10, floor(log10(rough)));
        fprintf(script, "set %stics %g\n", axis,
                unit * (rough > 5 * unit   ? 10
                        : rough > 2 * unit ? 5
                        : rough > unit     ? 2
                                           : 1));
    }
}

/* With the meaning of the marks that are in use. */
static const char *x_label_of(const struct panel *panel)
{
    static const char *const marks[] = {"", " (* oversubscribed)", " (! beyond the model)",
                                        " (* oversubscribed, ! beyond the model)"};
    size_t used = 0;
    EACH (const struct point, point, panel->points)
        used |= (size_t)point->oversubscribed + 2 * (size_t)point->has_caveat;
    return pool_format("%s%s", panel->x_label, marks[used]);
}

void axes_write(const struct axes *axes, const char *title, struct canvas canvas, struct box box,
                FILE *script)
{
    double font = canvas.font;
    bool is_map = axes->panel->style & HEAT_MAP;
    struct box area = {box.left + (is_map ? 6.4 : 5.4) * font,
                       box.right - (is_map ? 7 : 1.7) * font, box.top + 2.2 * font,
                       box.bottom - 3.6 * font};
    double width = area.right - area.left;
    fprintf(script, "unset logscale\n%s%sset xrange [%.12g:%.12g]\n",
            axes->x.logarithmic ? "set logscale x\n" : "",
            axes->y.logarithmic ? "set logscale y\n" : "", axes->x.least, axes->x.most);
    fprintf(script, "set %srange [%.12g:%.12g]\nset xtics norotate center\n", is_map ? "cb" : "y",
            axes->y.least, axes->y.most);
    if (axes->has_own_ticks && axes->columns->len > 0)
        area.bottom -= write_own_ticks(axes, canvas, width, script);
    else
        write_round_ticks("x", axes->x, width / (4 * font), script);
    write_round_ticks(is_map ? "cb" : "y", axes->y, (area.bottom - area.top) / (2 * font), script);
    plot_area(canvas, area, script);

    double room = box.right - box.left - font;
    double middle = (area.left + area.right) / 2;
    plot_centred(canvas, title, middle, box.top + 1.1 * font, box, script);
    plot_centred(canvas, x_label_of(axes->panel), middle, box.bottom - 1.1 * font, box, script);
    room = fmin(room, box.bottom - box.top - font);
    plot_label(axes->panel->y_label, plot_letters_in(room, canvas), script);
    fprintf(script, " at screen %g, %g center rotate by 90\n", (box.left + font) / canvas.width,
            plot_screen_y(canvas, (area.top + area.bottom) / 2));
}
