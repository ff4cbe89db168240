/* A sheet: the chart of one workload, against the threads or against what was swept. */
#ifndef HARNESS_REPORT_SHEET_H
#define HARNESS_REPORT_SHEET_H

#include "harness/report/figures.h"

/* `group` is as in variables.h. The caller closes the chart. */
struct chart sheet_chart(const json_t *section, const char *group);
/* Draws all sheets. Beside a file go its gnuplot script and its data. */
void write_figures(const json_t *sections, const struct figure_request *request);

#endif
