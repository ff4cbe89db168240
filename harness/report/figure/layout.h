/* Laying a chart out on a page: its title, its panels and its legend. */
#ifndef HARNESS_REPORT_FIGURE_LAYOUT_H
#define HARNESS_REPORT_FIGURE_LAYOUT_H

#include "harness/report/figure/chart.h"
#include "harness/report/figure/plot.h"

struct layout;

/* `only` is one of the chart's panels, or NULL for all. NULL if nothing is to be drawn. */
struct layout *layout_new(const struct chart *chart, const struct panel *only,
                          struct canvas canvas);
double layout_height(const struct layout *layout);
/* The commands that go between `set multiplot` and `unset multiplot`. */
void layout_write(struct layout *layout, double top, double page_height, FILE *script);

#endif
