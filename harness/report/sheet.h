/* A sheet: the plots of one workload with their legend, as a gnuplot script that holds its data. */
#ifndef HARNESS_REPORT_SHEET_H
#define HARNESS_REPORT_SHEET_H

#include "harness/report/report.h"

/* In pixels of an SVG. */
enum { SHEET_WIDTH = 960 };

/* Where a sheet stands on a canvas that is SHEET_WIDTH wide. */
struct canvas {
    int height;
    int top; /* of the sheet, from the top of the canvas */
    bool titled;
};

int sheet_height(const json_t *section, const char *workload, bool titled);
/* The commands that go between `set multiplot` and `unset multiplot`. */
void sheet_write(const json_t *section, const char *workload, struct canvas canvas, FILE *script);

/* Runs gnuplot, with its output to `output`. False, after a notice, if that fails. */
bool run_gnuplot(FILE *script, FILE *output);
/* One sheet as an <svg> element, or NULL. The caller frees it. */
char *sheet_svg(const json_t *section, const char *workload);

#endif
