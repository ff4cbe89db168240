/* A panel of ratios, one below the other, each with its interval. */
#include "harness/report/figure/panels.h"

#include <math.h>

/* In units of the font's size. */
#define ROW_HEIGHT 1.5
#define ABOVE_ROWS 2.2
#define BELOW_ROWS 3.6
/* Of the panel's width. */
#define MOST_LABEL_SHARE 0.42
#define LEAST_PLOT_SHARE 0.3

double forest_height(const struct panel *panel)
{
    return ABOVE_ROWS + ROW_HEIGHT * panel->points->len + BELOW_ROWS;
}

/* It has 1, so that the eye can tell which side a ratio is on. */
static struct range range_of(const struct panel *panel)
{
    struct range range = {0.98, 1.02, true};
    EACH (const struct point, point, panel->points) {
        range.least = point->low > 0 ? fmin(range.least, point->low) : range.least;
        range.most = fmax(range.most, point->high);
    }
    double margin = pow(range.most / range.least, 0.04);
    return (struct range){range.least / margin, range.most * margin, true};
}

/* Round ratios outwards from 1, each far enough from the last. */
static void write_ticks(struct range range, double room, FILE *script)
{
    static const double fine[] = {1.01, 1.02, 1.05, 1.1, 1.2, 1.5};
    static const double below[] = {0.99, 0.98, 0.95, 0.9, 0.8, 0.7};
    double gap = log(range.most / range.least) / room;
    fputs("set xtics (1", script);
    for (int side = -1; side <= 1; side += 2) {
        double last = 1;
        for (size_t step = 0; step < 30; step++) {
            size_t coarse = step - MIN(step, SL_COUNT_OF(fine));
            double factor = (double[]){2, 5, 10}[coarse % 3] * pow(10, floor((double)coarse / 3));
            double tick =
                step < SL_COUNT_OF(fine) ? (side > 0 ? fine : below)[step] : pow(factor, side);
            if (fabs(log(tick / last)) >= gap && tick >= range.least && tick <= range.most)
                fprintf(script, ", %g", last = tick);
        }
    }
    fputs(")\n", script);
}

static struct box area_of(const struct panel *panel, struct canvas canvas, struct box box,
                          bool *has_notes)
{
    double width = box.right - box.left;
    double labels = 0;
    double notes = 0;
    EACH (const struct point, point, panel->points) {
        labels = fmax(labels, plot_text_width(point->tick, canvas));
        notes = fmax(notes, plot_text_width(point->note, canvas));
    }
    labels = fmin(labels, MOST_LABEL_SHARE * width) + 1.5 * canvas.font;
    *has_notes = width - labels - notes > LEAST_PLOT_SHARE * width;
    return (struct box){box.left + labels, box.right - (*has_notes ? notes : 0) - 1.5 * canvas.font,
                        box.top + ABOVE_ROWS * canvas.font, box.bottom - BELOW_ROWS * canvas.font};
}

void write_forest(const struct panel *panel, const char *title, const GPtrArray *all,
                  struct canvas canvas, struct box box, FILE *script)
{
    bool has_notes = false;
    struct box area = area_of(panel, canvas, box, &has_notes);
    struct range range = range_of(panel);
    double middle = (area.left + area.right) / 2;
    fprintf(script,
            "unset logscale\nset logscale x\nset xrange [%.9g:%.9g]\nset yrange [%g:-0.5]\n"
            "set border 1\nunset ytics\nunset mxtics\nset grid xtics noytics\nset xtics norotate "
            "center\n",
            range.least, range.most, panel->points->len - 0.5);
    write_ticks(range, (area.right - area.left) / (3.5 * canvas.font), script);
    plot_area(canvas, area, script);
    plot_centred(canvas, title, middle, box.top + 1.1 * canvas.font, box, script);
    plot_centred(canvas, panel->y_label, middle, box.bottom - 1.1 * canvas.font, box, script);
    EACH (const struct point, point, panel->points) {
        plot_label(point->tick, plot_letters_in(area.left - box.left - canvas.font, canvas),
                   script);
        fprintf(script, " at graph 0, first %g right offset -1, 0\n", point->x);
        plot_label(has_notes ? point->note : "", SIZE_MAX, script);
        fprintf(script, " at graph 1, first %g left offset 1, 0\n", point->x);
    }
    fputs("plot '-' with lines lc rgb '#666666'", script);
    EACH (const struct series, series, all) {
        fputs(", \\\n'-' with lines", script);
        plot_style(series->style, false, script);
        fputs(NEXT_DATA " with points", script);
        plot_style(series->style, false, script);
        plot_marker(series->style, script);
    }
    fprintf(script, "\n1 -0.5\n1 %g\ne\n", panel->points->len - 0.5);
    EACH (const struct series, series, all) {
        EACH (const struct point, point, series->points)
            fprintf(script, "%.9g %g\n%.9g %g\n\n", fmax(point->low, range.least), point->x,
                    fmax(point->high, range.least), point->x);
        fputs("e\n", script);
        EACH (const struct point, point, series->points)
            fprintf(script, "%.9g %g\n", fmax(point->y, range.least), point->x);
        fputs("e\n", script);
    }
    fputs("set grid noxtics\n", script);
}
