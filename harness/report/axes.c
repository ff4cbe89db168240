#include "harness/report/axes.h"

#include "harness/common/util.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_BAR_GROUPS = 2, MOST_OWN_TICKS = 16, MOST_TICK_LETTERS = 14 };

bool panel_has_bars(const json_t *panel)
{
    if (strcmp(text_at(panel, "x"), "threads") != 0)
        return scales_of(panel) & (BARS | STACKED);
    json_t *columns = panel_columns(panel);
    bool few = json_array_size(columns) <= MOST_BAR_GROUPS;
    json_decref(columns);
    return few;
}

/* Bars start at zero. */
static bool has_log_y(const json_t *panel)
{
    return scales_of(panel) & LOG_Y && !panel_has_bars(panel);
}

static void include(struct range *range, double value)
{
    if (value > 0 || !range->logarithmic) {
        range->least = fmin(range->least, value);
        range->most = fmax(range->most, value);
    }
}

static void include_panel(struct range *range, const json_t *panel, bool of_x)
{
    int scales = scales_of(panel);
    size_t index = 0;
    json_t *point = NULL;
    if (scales & PICTURE)
        include(range, number_at(panel, of_x ? "width" : "height"));
    json_array_foreach (points_of(panel), index, point) {
        if ((of_x || scales & DIAGONAL) && !flag_at(point, "level"))
            include(range, number_at(point, "x"));
        if (!of_x || scales & DIAGONAL) {
            include(range, number_at(point, scales & HEAT_MAP ? "y" : "low"));
            include(range, number_at(point, scales & HEAT_MAP ? "y" : "high"));
        }
    }
}

static bool share_axis(const json_t *panel, const json_t *other, const char *label)
{
    const int own_kinds = HEAT_MAP | PICTURE | DIAGONAL;
    if ((scales_of(panel) ^ scales_of(other)) & own_kinds)
        return false;
    return scales_of(panel) & DIAGONAL || strcmp(text_at(panel, label), text_at(other, label)) == 0;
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

static struct range x_range(const struct chart *chart, const json_t *panel)
{
    struct range range = {INFINITY, -INFINITY, false};
    for (int pass = 0; pass < 2; pass++) {
        size_t index = 0;
        json_t *other = NULL;
        json_array_foreach (chart->panels, index, other) {
            if (!share_axis(panel, other, "x") || panel_has_bars(other))
                continue;
            if (pass == 0)
                range.logarithmic |= scales_of(other) & LOG_X;
            else
                include_panel(&range, other, true);
        }
    }
    if (scales_of(panel) & PICTURE)
        return (struct range){0, range.most, false};
    if (scales_of(panel) & TRACE)
        return (struct range){0, range.most > 0 ? range.most : 1, false};
    return padded(range, scales_of(panel) & MEASURED_X ? 0.15 : 0.06);
}

static struct range y_range(const struct chart *chart, const json_t *panel)
{
    const char *label = scales_of(panel) & HEAT_MAP ? "z" : "y";
    struct range range = {INFINITY, -INFINITY, has_log_y(panel)};
    size_t index = 0;
    json_t *other = NULL;
    json_array_foreach (chart->panels, index, other) {
        if (share_axis(panel, other, label) && has_log_y(other) == range.logarithmic)
            include_panel(&range, other, false);
    }
    if (range.logarithmic)
        return padded(range, 0.06);
    if (scales_of(panel) & HEAT_MAP)
        return padded(range, 0);
    double headroom = scales_of(panel) & PICTURE ? 1 : 1.12;
    return (struct range){0, range.most > 0 ? headroom * range.most : 1, false};
}

struct axes axes_open(const struct chart *chart, const json_t *panel)
{
    struct axes axes = {x_range(chart, panel), y_range(chart, panel), panel_columns(panel),
                        panel_has_bars(panel) || scales_of(panel) & HEAT_MAP, true};
    size_t count = json_array_size(axes.columns);
    if (axes.has_bars)
        axes.x = (struct range){-0.5, fmax((double)count, 1) - 0.5, false};
    else if (scales_of(panel) & (DIAGONAL | TRACE | PICTURE | MEASURED_X) || count > MOST_OWN_TICKS)
        axes.has_own_ticks = false;
    return axes;
}

void axes_close(struct axes *axes)
{
    json_decref(axes->columns);
}

double axes_place(const struct axes *axes, const json_t *point)
{
    size_t column = 0;
    while (axes->has_bars && column < json_array_size(axes->columns) &&
           json_number_value(json_array_get(axes->columns, column)) < number_at(point, "x"))
        column++;
    return axes->has_bars ? (double)column : number_at(point, "x");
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

/* For each column, its place and its text. */
static json_t *own_ticks(const struct axes *axes, const json_t *panel)
{
    json_t *ticks = must(json_array());
    size_t column = 0;
    json_t *x = NULL;
    json_array_foreach (axes->columns, column, x) {
        const json_t *example = NULL;
        size_t index = 0;
        json_t *point = NULL;
        json_array_foreach (points_of(panel), index, point) {
            if (!flag_at(point, "level") && json_equal(json_object_get(point, "x"), x) &&
                !flag_at(example, "oversubscribed"))
                example = point;
        }
        /* Where x is not the threads, the title has the mark. */
        bool marked = flag_at(example, "oversubscribed") && !*text_at(example, "tick");
        json_array_append_new(
            ticks,
            json_pack("{sf so}", "place", axes_place(axes, example), "text",
                      *text_at(example, "tick")
                          ? json_string(text_at(example, "tick"))
                          : json_sprintf("%.10g%s", json_number_value(x), marked ? "*" : "")));
    }
    return ticks;
}

static double tick_width(const json_t *tick, struct canvas canvas)
{
    return fmin(plot_text_width(text_at(tick, "text"), canvas),
                MOST_TICK_LETTERS * canvas.font * LETTER_WIDTH);
}

/* Categories are turned if they do not fit side by side. Returns the height that this adds. */
static double write_own_ticks(const struct axes *axes, const json_t *panel, struct canvas canvas,
                              double width, FILE *script)
{
    json_t *ticks = own_ticks(axes, panel);
    double widest = scales_of(panel) & STACKED ? plot_text_width("32768", canvas) : 0;
    size_t index = 0;
    json_t *tick = NULL;
    json_array_foreach (ticks, index, tick)
        widest = fmax(widest, tick_width(tick, canvas));
    bool turned = scales_of(panel) & STACKED ||
                  (axes->has_bars && (widest + 3) * (double)json_array_size(ticks) > width);
    fprintf(script, "set xtics %s (", turned ? "rotate by 45 right" : "norotate center");
    double taken = -INFINITY;
    json_array_foreach (ticks, index, tick) {
        double middle = width * axes_share(axes, number_at(tick, "place"));
        double half = turned ? 0.6 * canvas.font : tick_width(tick, canvas) / 2 + canvas.font / 4;
        bool fits = middle - half >= taken;
        taken = fits ? middle + half : taken;
        fputs(index ? ", " : "", script);
        plot_tick(fits ? text_at(tick, "text") : "", MOST_TICK_LETTERS, script);
        fprintf(script, " %.12g", number_at(tick, "place"));
    }
    fputs(")\n", script);
    json_decref(ticks);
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

static void write_label(const char *command, const char *text, double room, struct canvas canvas,
                        FILE *script)
{
    fputs(command, script);
    plot_string(text, plot_letters_in(room, canvas), script);
}

static bool any_point_has(const json_t *panel, const char *flag)
{
    size_t index = 0;
    while (index < json_array_size(points_of(panel)) &&
           !flag_at(json_array_get(points_of(panel), index), flag))
        index++;
    return index < json_array_size(points_of(panel));
}

void axes_write(const struct axes *axes, const json_t *panel, const char *title,
                struct canvas canvas, struct box box, FILE *script)
{
    double font = canvas.font;
    bool is_map = scales_of(panel) & HEAT_MAP;
    struct box area = {box.left + (is_map ? 6.4 : 5.4) * font,
                       box.right - (is_map ? 7 : 1.7) * font, box.top + 2.2 * font,
                       box.bottom - 3.6 * font};
    double width = area.right - area.left;
    fprintf(script, "unset logscale\n%s%sset xrange [%.12g:%.12g]\n",
            axes->x.logarithmic ? "set logscale x\n" : "",
            axes->y.logarithmic ? "set logscale y\n" : "", axes->x.least, axes->x.most);
    fprintf(script, "set %srange [%.12g:%.12g]\nset xtics norotate center\n", is_map ? "cb" : "y",
            axes->y.least, axes->y.most);
    if (axes->has_own_ticks && json_array_size(axes->columns) > 0)
        area.bottom -= write_own_ticks(axes, panel, canvas, width, script);
    else
        write_round_ticks("x", axes->x, width / (4 * font), script);
    write_round_ticks(is_map ? "cb" : "y", axes->y, (area.bottom - area.top) / (2 * font), script);
    plot_area(canvas, area, script);

    char *x_label = format_text(
        "%s%s", text_at(panel, "x"),
        plot_marks(any_point_has(panel, "oversubscribed"), any_point_has(panel, "caveat")));
    double room = box.right - box.left - font;
    double middle = (area.left + area.right) / 2;
    plot_centred(canvas, title, middle, box.top + 1.1 * font, box, script);
    plot_centred(canvas, x_label, middle, box.bottom - 1.1 * font, box, script);
    room = fmin(room, box.bottom - box.top - font);
    write_label("set label ", text_at(panel, "y"), room, canvas, script);
    fprintf(script, " at screen %g, %g center rotate by 90\n", (box.left + font) / canvas.width,
            plot_screen_y(canvas, (area.top + area.bottom) / 2));
    free(x_label);
}
