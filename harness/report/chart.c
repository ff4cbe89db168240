#include "harness/report/chart.h"

#include "harness/common/csv.h"
#include "harness/common/util.h"
#include "harness/report/grids.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

struct chart chart_open(const char *title, const char *subtitle)
{
    return (struct chart){must(strdup(title)), must(strdup(subtitle)), must(json_array()),
                          must(json_array()),  must(json_object()),    must(json_object())};
}

void chart_close(struct chart *chart)
{
    free(chart->title);
    free(chart->subtitle);
    json_decref(chart->panels);
    json_decref(chart->series);
    json_decref(chart->labels);
    json_decref(chart->fills);
}

json_t *chart_panel(struct chart *chart, const char *title, const char *x_label,
                    const char *y_label, int scales)
{
    json_t *panel =
        must(json_pack("{so so so si s[]}", "title", json_text(title), "x", json_text(x_label), "y",
                       json_text(y_label), "scales", scales, "points"));
    json_array_append_new(chart->panels, panel);
    return panel;
}

static json_t *last_panel(const struct chart *chart)
{
    return json_array_get(chart->panels, json_array_size(chart->panels) - 1);
}

json_t *chart_add(struct chart *chart, const struct point *point)
{
    /* NULL if a number is not finite. */
    json_t *added =
        json_pack("{so ss sf sf sf sf sb sb}", "series", json_text(point->series), "kind",
                  point->kind, "x", point->x, "y", point->y, "low", point->low, "high", point->high,
                  "oversubscribed", point->oversubscribed, "caveat", point->has_caveat);
    if (added) {
        add_once(chart->series, json_object_get(added, "series"));
        json_array_append_new(points_of(last_panel(chart)), added);
    }
    return added;
}

void chart_add_square(struct chart *chart, const struct point *point, json_t *tick, size_t row,
                      json_t *row_tick)
{
    json_t *added = chart_add(chart, point);
    json_t *rows = array_at(last_panel(chart), "rows");
    while (json_array_size(rows) <= row)
        json_array_append_new(rows, json_null());
    json_array_set_new(rows, row, row_tick);
    json_object_set_new(added, "tick", tick);
    json_object_set_new(added, "row", json_integer((json_int_t)row));
}

void chart_picture(struct chart *chart, const char *title, const char *x_label, double width,
                   const char *y_label, double height, json_t *rows)
{
    json_t *members = json_pack("{sf sf so sI}", "width", width, "height", height, "rows", rows,
                                "colours", (json_int_t)json_array_size(chart->series));
    json_object_update(chart_panel(chart, title, x_label, y_label, PICTURE), members);
    json_decref(members);
}

json_t *points_of(const json_t *panel)
{
    return json_object_get(panel, "points");
}

int scales_of(const json_t *panel)
{
    return (int)number_at(panel, "scales");
}

json_t *panel_columns(const json_t *panel)
{
    json_t *columns = must(json_array());
    size_t index = 0;
    json_t *point = NULL;
    json_array_foreach (points_of(panel), index, point) {
        size_t place = json_array_size(columns);
        while (place > 0 &&
               json_number_value(json_array_get(columns, place - 1)) > number_at(point, "x"))
            place--;
        json_t *x = json_object_get(point, "x");
        if (!flag_at(point, "level") &&
            (place == 0 || !json_equal(json_array_get(columns, place - 1), x)))
            json_array_insert(columns, place, x);
    }
    return columns;
}

static json_t *show_number(double value)
{
    return fabs(value) >= 1000 ? json_sprintf("%.0f", value) : json_sprintf("%.3g", value);
}

void chart_print(const struct chart *chart, FILE *stream)
{
    size_t number = 0;
    json_t *panel = NULL;
    json_array_foreach (chart->panels, number, panel) {
        json_t *grid = json_pack("[[ssssss]]", "allocator", text_at(panel, "x"),
                                 text_at(panel, "y"), "low", "high", "kind");
        size_t count = json_array_size(points_of(panel));
        for (size_t index = 0; index < json_array_size(chart->series) * count; index++) {
            json_t *point = json_array_get(points_of(panel), index % count);
            if (json_equal(json_object_get(point, "series"),
                           json_array_get(chart->series, index / count)))
                json_array_append_new(
                    grid,
                    json_pack(
                        "[Oooooo]", json_object_get(point, "series"),
                        show_number(number_at(point, "x")), show_number(number_at(point, "y")),
                        show_number(number_at(point, "low")), show_number(number_at(point, "high")),
                        json_sprintf("%s%s%s", text_at(point, "kind"),
                                     flag_at(point, "oversubscribed") ? ", oversubscribed" : "",
                                     flag_at(point, "caveat") ? ", beyond the model" : "")));
        }
        fprintf(stream, "%s%s\n", number ? "\n" : "", text_at(panel, "title"));
        print_grid(grid, stream);
        json_decref(grid);
    }
}

void chart_write_csv(const struct chart *chart, FILE *stream)
{
    fputs("panel,series,kind,x_axis,y_axis,x,median,ci_low,ci_high,oversubscribed,caveat\n",
          stream);
    size_t number = 0;
    json_t *panel = NULL;
    json_array_foreach (chart->panels, number, panel) {
        size_t index = 0;
        json_t *point = NULL;
        json_array_foreach (points_of(panel), index, point) {
            const char *words[] = {text_at(panel, "title"), text_at(point, "series"),
                                   text_at(point, "kind"), text_at(panel, "x"),
                                   text_at(panel, "y")};
            for (size_t word = 0; word < SL_COUNT_OF(words); word++) {
                csv_write_field(words[word], stream);
                fputc(',', stream);
            }
            if (*text_at(point, "tick"))
                csv_write_field(text_at(point, "tick"), stream);
            else
                fprintf(stream, "%.9g", number_at(point, "x"));
            fprintf(stream, ",%.9g,%.9g,%.9g,%s,%s\n", number_at(point, "y"),
                    number_at(point, "low"), number_at(point, "high"),
                    flag_at(point, "oversubscribed") ? "yes" : "no",
                    flag_at(point, "caveat") ? "yes" : "no");
        }
    }
}
