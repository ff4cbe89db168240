/* The plot command of a panel, with its data. */
#ifndef HARNESS_REPORT_FIGURE_PANELS_H
#define HARNESS_REPORT_FIGURE_PANELS_H

#include "harness/report/figure/axes.h"

/* The points of a panel that have one entry in the legend. */
struct series {
    GPtrArray *points;
    size_t style;
    const char *fill; /* optional */
    bool is_level;
    /* From write_series(). */
    double slot;  /* among the panel's series, from -0.5 to 0.5 */
    double width; /* of all together: of a column for bars, and as a share of the axis for lines */
    size_t count;
};

/* Lines or bars. */
void write_series(const struct axes *axes, const GPtrArray *all, FILE *script);
void write_heat_map(const struct axes *axes, struct canvas canvas, struct box box, FILE *script);
/* In units of the font's size. */
double forest_height(const struct panel *panel);
/* With its axes, which are its own. */
void write_forest(const struct panel *panel, const char *title, const GPtrArray *all,
                  struct canvas canvas, struct box box, FILE *script);
void write_picture(const struct chart *chart, const struct panel *panel, FILE *script);

#endif
