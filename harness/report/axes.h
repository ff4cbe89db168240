/* The axes of a chart's panel, as gnuplot commands. */
#ifndef HARNESS_REPORT_AXES_H
#define HARNESS_REPORT_AXES_H

#include "harness/report/chart.h"
#include "harness/report/plot.h"

struct range {
    double least, most;
    bool logarithmic;
};

struct axes {
    struct range x, y; /* of a heat map, y is that of the colours */
    json_t *columns;   /* panel_columns() */
    bool has_bars;     /* then, and in a heat map, column n stands at n */
    bool has_own_ticks;
};

bool panel_has_bars(const json_t *panel);
struct axes axes_open(const struct chart *chart, const json_t *panel);
void axes_close(struct axes *axes);
/* Where a point stands on the x axis. */
double axes_place(const struct axes *axes, const json_t *point);
/* A share of the x axis, and back. */
double axes_share(const struct axes *axes, double place);
double axes_place_at(const struct axes *axes, double share);

/* Also places the panel, and gives it its title. */
void axes_write(const struct axes *axes, const json_t *panel, const char *title,
                struct canvas canvas, struct box box, FILE *script);

#endif
