/* Panels of lines and of bars. */
#include "harness/report/panels.h"

#include "harness/common/util.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Shares of the x axis: between two series' markers, and between two notes. */
#define MARKER_GAP 0.016
#define NOTE_GAP 0.09
enum { MARKERS_ON_A_TRACE = 8 };

/* In the order of drawing. gnuplot's own error bars would blank out what lies under a marker. */
enum layer { BOXES, LINES, INTERVALS, MARKERS };

struct series {
    json_t *points;
    size_t style;
    double slot;  /* among the panel's series, from -0.5 to 0.5 */
    double width; /* of all together: of a column for bars, and as a share of the axis for lines */
    size_t count;
    bool is_level;
};

bool is_of_entry(const struct entries *entries, size_t style, const json_t *point)
{
    const json_t *entry = json_array_get(entries->list, style);
    return strcmp(text_at(entry, "series"), text_at(point, "series")) == 0 &&
           (!entries->by_kind || strcmp(text_at(entry, "kind"), text_at(point, "kind")) == 0);
}

/* Markers at one x stand a little apart, in the legend's order, so that none hides another. */
static double spread_of(const struct axes *axes, size_t count)
{
    double spread = axes->has_own_ticks ? fmin(MARKER_GAP * (double)count, 0.09) : 0;
    for (size_t column = 1; column < json_array_size(axes->columns); column++) {
        double gap = axes_share(axes, json_number_value(json_array_get(axes->columns, column))) -
                     axes_share(axes, json_number_value(json_array_get(axes->columns, column - 1)));
        spread = fmin(spread, 0.6 * gap);
    }
    return spread;
}

static double place_of(const struct axes *axes, const struct series *series, const json_t *point)
{
    double place = axes_place(axes, point);
    double shift = series->slot * series->width;
    return axes->has_bars ? place + shift : axes_place_at(axes, axes_share(axes, place) + shift);
}

static void write_points(const struct axes *axes, const struct series *series, enum layer layer,
                         FILE *script)
{
    size_t index = 0;
    json_t *point = NULL;
    json_array_foreach (series->points, index, point) {
        double y = number_at(point, "y");
        double low = number_at(point, "low");
        double high = number_at(point, "high");
        double x = series->is_level ? axes_place_at(axes, 0.5 + 0.9 * series->slot)
                                    : place_of(axes, series, point);
        double half = series->width > 0 ? series->width / (double)series->count / 2 : 0.4;
        if (series->is_level && layer == LINES)
            fprintf(script, "%.12g %g\n%.12g %g\n", axes->x.least, y, axes->x.most, y);
        else if (layer == INTERVALS && high <= low)
            fprintf(script, "%.12g %g %g NaN\n", x, y, y);
        else if (layer == BOXES)
            fprintf(script, "%g %g %g %g %g %g\n", x, y, x - half, x + half,
                    series->width > 0 ? 0 : low, series->width > 0 ? y : high);
        else
            fprintf(script, "%.12g %g %g %g\n", x, y, low, high);
    }
    fputs("e\n", script);
}

/* A note is left out if it would cover one of those that are `placed`. */
static void write_notes(const struct axes *axes, const struct series *series, json_t *placed,
                        FILE *script)
{
    size_t index = 0;
    json_t *point = NULL;
    json_array_foreach (series->points, index, point) {
        double x = series->is_level ? axes_place_at(axes, 0.5) : place_of(axes, series, point);
        double y = number_at(point, "y");
        double across = axes_share(axes, x);
        if (flag_at(point, "caveat") && isfinite(x))
            fprintf(script, "set label '!' at %.12g, %g center offset 0, 0.7 front\n", x, y);
        bool has_room = *text_at(point, "note");
        for (size_t other = 0; has_room && other < json_array_size(placed); other++)
            has_room =
                fabs(across - number_at(json_array_get(placed, other), "x")) > 2 * NOTE_GAP ||
                fabs(y - number_at(json_array_get(placed, other), "y")) > NOTE_GAP * axes->y.most;
        if (!has_room)
            continue;
        fputs("set label ", script);
        plot_string(text_at(point, "note"), 12, script);
        fprintf(script, " at %.12g, %g %s, %g tc rgb '#%s' front\n", x, y,
                across > 0.7 && strlen(text_at(point, "note")) > 3 ? "right offset -0.8"
                                                                   : "left offset 0.8",
                y < NOTE_GAP * axes->y.most ? 0.5 : -0.5, plot_colour(series->style));
        json_array_append_new(placed, json_pack("{sf sf}", "x", across, "y", y));
    }
}

/* The clause of the plot command. False if the series has no such layer. */
static bool write_layer(const struct chart *chart, int scales, const struct axes *axes,
                        const struct series *series, enum layer layer, FILE *script)
{
    const char *fill = text_at(chart->fills, text_at(json_array_get(series->points, 0), "series"));
    bool has_boxes = axes->has_bars && !series->is_level;
    if (layer >= INTERVALS ? scales & (STACKED | TRACE) : has_boxes != (layer == BOXES))
        return false;
    if (!script)
        return true;
    if (layer == BOXES) {
        fputs(", '-'", script);
        plot_box(series->style, fill, script);
    } else if (scales & TRACE && *fill) {
        fprintf(script, ", '-' using 1:2 with filledcurves x1 fc rgb '#%s'", fill);
    } else {
        fputs(layer == INTERVALS
                  ? ", '-' using 1:3:(0):($4 - $3) with vectors heads size character 0.3, 90 fixed"
              : layer == MARKERS ? ", '-' using 1:2 with points"
              : scales & TRACE   ? ", '-' using 1:2 with linespoints"
                                 : ", '-' using 1:2 with lines",
              script);
        bool has_markers = layer == MARKERS || scales & TRACE;
        plot_style(series->style, layer == LINES, script);
        if (has_markers)
            plot_marker(series->style, script);
        if (scales & TRACE)
            fprintf(script, " pi %zu",
                    json_array_size(series->points) / MARKERS_ON_A_TRACE + 1 + series->style);
    }
    return true;
}

/* Returns how many have points in the panel. Filled areas come first, to lie behind the lines. */
static size_t collect(const struct chart *chart, const json_t *panel, const struct entries *entries,
                      struct series *all)
{
    size_t count = 0;
    for (size_t style = 0; style < json_array_size(entries->list); style++) {
        json_t *points = must(json_array());
        size_t index = 0;
        json_t *point = NULL;
        json_array_foreach (points_of(panel), index, point) {
            if (is_of_entry(entries, style, point))
                json_array_append(points, point);
        }
        const json_t *first = json_array_get(points, 0);
        if (!first) {
            json_decref(points);
            continue;
        }
        bool behind =
            scales_of(panel) & TRACE && json_object_get(chart->fills, text_at(first, "series"));
        memmove(all + 1, all, behind ? count * sizeof *all : 0);
        all[behind ? 0 : count] =
            (struct series){points, style, .is_level = flag_at(first, "level")};
        count++;
    }
    return count;
}

/* Levels are spaced among themselves, and so are the others. */
static void space_out(struct series *all, size_t count, const struct axes *axes, int scales)
{
    size_t totals[2] = {0};
    size_t places[2] = {0};
    for (size_t index = 0; index < count; index++)
        totals[all[index].is_level]++;
    for (struct series *series = all; series < all + count; series++) {
        series->count = totals[series->is_level];
        series->slot = ((double)places[series->is_level]++ + 0.5) / (double)series->count - 0.5;
        series->width = scales & STACKED ? 0
                        : axes->has_bars ? 0.8
                                         : spread_of(axes, series->count);
    }
}

void write_series(const struct chart *chart, const json_t *panel, const struct axes *axes,
                  const struct entries *entries, FILE *script)
{
    int scales = scales_of(panel);
    struct series *all = new_array(json_array_size(entries->list), sizeof *all);
    size_t count = collect(chart, panel, entries, all);
    space_out(all, count, axes, scales);
    json_t *placed = must(json_array());
    for (size_t index = 0; index < count; index++)
        write_notes(axes, &all[index], placed, script);
    json_decref(placed);
    if (scales & DIAGONAL)
        fputs("plot x lc rgb '#999999' lw 2, 2 * x lc rgb '#bbbbbb' dt 3, x / 2 lc rgb '#bbbbbb' "
              "dt 3",
              script);
    else if (scales & IDEAL && !axes->has_bars)
        fprintf(script,
                "set key top left Left reverse samplen 2\nplot x / %g lc rgb '#bbbbbb' lw 3 title "
                "'ideal'",
                json_number_value(json_array_get(axes->columns, 0)));
    else
        fputs("plot NaN", script);
    for (int pass = 0; pass < 2; pass++) {
        for (enum layer layer = BOXES; layer <= MARKERS; layer++) {
            for (size_t index = 0; index < count; index++) {
                if (write_layer(chart, scales, axes, &all[index], layer, pass ? NULL : script))
                    pass ? write_points(axes, &all[index], layer, script)
                         : (void)fputs(" notitle", script);
            }
        }
        fputs(pass ? "unset key\n" : "\n", script);
    }
    for (size_t index = 0; index < count; index++)
        json_decref(all[index].points);
    free(all);
}
