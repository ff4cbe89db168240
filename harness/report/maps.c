/* Panels that are coloured areas: heat maps and pictures. */
#include "harness/report/panels.h"

#include "harness/common/util.h"

#include <math.h>
#include <string.h>

/* Returns how many rows there are. */
static double write_row_ticks(const json_t *panel, double most_ticks, FILE *script)
{
    json_t *rows = json_object_get(panel, "rows");
    double count = (double)json_array_size(rows);
    size_t stride = (size_t)ceil(count / most_ticks);
    fprintf(script, "set yrange [-0.5:%g]\nset ytics (", count - 0.5);
    for (size_t row = 0; row < json_array_size(rows); row += stride) {
        const char *text = json_string_value(json_array_get(rows, row));
        fputs(row ? ", " : "", script);
        plot_tick(text ? text : "", 8, script);
        fprintf(script, " %zu", row);
    }
    fputs(")\n", script);
    return count;
}

void write_heat_map(const json_t *panel, const struct axes *axes, struct canvas canvas,
                    struct box box, FILE *script)
{
    double height = box.bottom - box.top - 6 * canvas.font;
    double width = box.right - box.left - 12 * canvas.font;
    double rows = write_row_ticks(panel, height / (1.2 * canvas.font), script);
    bool has_room = height / rows > 1.1 * canvas.font &&
                    width / (double)json_array_size(axes->columns) > 2.7 * canvas.font;
    size_t index = 0;
    json_t *point = NULL;
    json_array_foreach (points_of(panel), index, point) {
        double value = number_at(point, "y");
        if (!has_room && !flag_at(point, "caveat"))
            continue;
        fputs("set label '", script);
        if (has_room)
            fprintf(script, "%.*f", value < 1 ? 2 : value < 100, value);
        fprintf(script, "%s' at %g, %g center front tc rgb '#%s'\n",
                flag_at(point, "caveat") ? "!" : "", axes_place(axes, point),
                number_at(point, "row"),
                2 * value < axes->y.least + axes->y.most ? "000000" : "ffffff");
    }
    /* One hue from light to dark, which reads the same in grey. */
    fputs("set palette maxcolors 0 defined (0 '#f3f8fd', 1 '#5ba3d0', 2 '#08306b')\nset "
          "colorbox\nunset grid\n"
          "set cbtics scale 0 offset -0.6, 0\nset label ",
          script);
    plot_string(text_at(panel, "z"), plot_letters_in(height + 4 * canvas.font, canvas), script);
    fprintf(script, " at screen %g, %g center rotate by 90\n",
            (box.right - 0.9 * canvas.font) / canvas.width,
            plot_screen_y(canvas, (box.top + box.bottom) / 2 - 0.7 * canvas.font));
    fputs("plot '-' using 1:2:(0.5):(0.5):3 with boxxyerror fs solid 1 noborder lc palette\n",
          script);
    json_array_foreach (points_of(panel), index, point)
        fprintf(script, "%g %g %g\n", axes_place(axes, point), number_at(point, "row"),
                number_at(point, "y"));
    fputs("e\nunset colorbox\n", script);
}

void write_picture(const struct chart *chart, const json_t *panel, FILE *script)
{
    json_t *rows = json_object_get(panel, "rows");
    size_t count = json_array_size(chart->series);
    size_t index = 0;
    json_t *element = NULL;
    fprintf(script, "unset grid\nset cbrange [0:%zu]\nset palette maxcolors 0 defined (",
            count - 1);
    json_array_foreach (chart->series, index, element)
        fprintf(script, "%s%zu '#%s'", index ? ", " : "", index,
                text_at(chart->fills, json_string_value(element)));
    fputs(")\n$picture << END\n", script);
    json_array_foreach (rows, index, element) {
        for (const char *digit = json_string_value(element); *digit; digit++)
            fprintf(script, "%c%c", *digit, digit[1] ? ' ' : '\n');
    }
    fprintf(script,
            "END\nplot $picture matrix using (($1 + 0.5) * %g):(($2 + 0.5) * %g):3 with image\n",
            number_at(panel, "width") / (double)json_string_length(json_array_get(rows, 0)),
            number_at(panel, "height") / (double)json_array_size(rows));
}
