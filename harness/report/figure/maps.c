/* Panels that are coloured areas: heat maps and pictures. */
#include "harness/report/figure/panels.h"

#include <math.h>
#include <string.h>

/* Returns how many rows there are. */
static double write_row_ticks(const struct panel *panel, double most_ticks, FILE *script)
{
    double count = panel->rows->len;
    size_t stride = (size_t)ceil(count / most_ticks);
    fprintf(script, "set yrange [-0.5:%g]\nset ytics (", count - 0.5);
    for (size_t row = 0; row < panel->rows->len; row += stride) {
        fputs(row ? ", " : "", script);
        plot_tick(panel->rows->pdata[row], 8, script);
        fprintf(script, " %zu", row);
    }
    fputs(")\n", script);
    return count;
}

void write_heat_map(const struct axes *axes, struct canvas canvas, struct box box, FILE *script)
{
    const struct panel *panel = axes->panel;
    double height = box.bottom - box.top - 6 * canvas.font;
    double width = box.right - box.left - 12 * canvas.font;
    double rows = write_row_ticks(panel, height / (1.2 * canvas.font), script);
    bool has_room =
        height / rows > 1.1 * canvas.font && width / axes->columns->len > 2.7 * canvas.font;
    EACH (const struct point, point, panel->points) {
        double value = point->y;
        if (!has_room && !point->has_caveat)
            continue;
        const char *figure =
            has_room ? pool_format("%.*f", value < 1 ? 2 : value < 100, value) : "";
        plot_label(pool_format("%s%s", figure, point->has_caveat ? "!" : ""), SIZE_MAX, script);
        fprintf(script, " at %g, %g center front tc rgb '#%s'\n", axes_place(axes, point),
                (double)point->row, 2 * value < axes->y.least + axes->y.most ? "000000" : "ffffff");
    }
    /* One hue from light to dark, which reads the same in grey. */
    fputs("set palette maxcolors 0 defined (0 '#f3f8fd', 1 '#5ba3d0', 2 '#08306b')\nset "
          "colorbox\nunset grid\n"
          "set cbtics scale 0 offset -0.6, 0\n",
          script);
    plot_label(panel->z_label, plot_letters_in(height + 4 * canvas.font, canvas), script);
    fprintf(script, " at screen %g, %g center rotate by 90\n",
            (box.right - 0.9 * canvas.font) / canvas.width,
            plot_screen_y(canvas, (box.top + box.bottom) / 2 - 0.7 * canvas.font));
    fputs("plot '-' using 1:2:(0.5):(0.5):3 with boxxyerror fs solid 1 noborder lc palette\n",
          script);
    EACH (const struct point, point, panel->points)
        fprintf(script, "%g %g %g\n", axes_place(axes, point), (double)point->row, point->y);
    fputs("e\nunset colorbox\n", script);
}

void write_picture(const struct chart *chart, const struct panel *panel, FILE *script)
{
    fprintf(script, "unset grid\nset cbrange [0:%u]\nset palette maxcolors 0 defined (",
            chart->series->entries->len - 1);
    EACH_ENTRY (series, chart->series)
        fprintf(script, "%s%zu '#%s'", series->place ? ", \\\n" : "", series->place,
                map_text(chart->fills, series->key));
    fputs(")\n$picture << END\n", script);
    EACH (const char, row, panel->rows) {
        for (const char *digit = row; *digit; digit++)
            fprintf(script, "%c%c", *digit, digit[1] ? ' ' : '\n');
    }
    fprintf(script,
            "END\nplot $picture matrix using (($1 + 0.5) * %g):(($2 + 0.5) * %g):3 with image\n",
            panel->width / (double)strlen(panel->rows->pdata[0]), panel->height / panel->rows->len);
}
