/* A sheet: the chart of one workload, against the threads or against what was swept. */
#ifndef HARNESS_REPORT_SHEET_H
#define HARNESS_REPORT_SHEET_H

#include "harness/report/figure/figures.h"
#include "harness/report/view.h"

/* Of one of the section's groups. */
struct chart *sheet_chart(const struct view *view, const struct entry *group);
/* Draws all sheets. Beside a file go its gnuplot script and its data. */
void write_figures(const GPtrArray *sections, const struct figure_request *request);

#endif
