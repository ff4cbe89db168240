/* The axes of a chart's panel, as gnuplot commands. */
#ifndef HARNESS_REPORT_FIGURE_AXES_H
#define HARNESS_REPORT_FIGURE_AXES_H

#include "harness/report/figure/chart.h"
#include "harness/report/figure/plot.h"

struct range {
    double least, most;
    bool logarithmic;
};

struct axes {
    const struct panel *panel;
    struct range x, y;  /* of a heat map, y is that of the colours */
    GPtrArray *columns; /* a point for each distinct x, in ascending order */
    bool has_bars;
    bool has_categories; /* with bars and in a heat map, column n stands at n */
    bool has_own_ticks;
};

/* Those of each panel. */
GPtrArray *chart_axes(const struct chart *chart);
/* Where a point stands on the x axis. */
double axes_place(const struct axes *axes, const struct point *point);
/* A share of the x axis, and back. */
double axes_share(const struct axes *axes, double place);
double axes_place_at(const struct axes *axes, double share);
/* Also places the panel, and gives it its title. */
void axes_write(const struct axes *axes, const char *title, struct canvas canvas, struct box box,
                FILE *script);

#endif
