/* Laying a chart out on a page: its title, its panels and its legend. */
#ifndef HARNESS_REPORT_DRAWING_H
#define HARNESS_REPORT_DRAWING_H

#include "harness/report/chart.h"
#include "harness/report/plot.h"

/* `only` is one of the chart's panels, or NULL for all. The height is 0 if nothing is to be drawn.
 */
double drawing_height(const struct chart *chart, const json_t *only, struct canvas canvas);
/* The commands that go between `set multiplot` and `unset multiplot`. */
void drawing_write(const struct chart *chart, const json_t *only, struct canvas canvas,
                   FILE *script);

#endif
