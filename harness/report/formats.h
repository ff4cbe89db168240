/* The formats of a report that are text. Each writes a list of sections. */
#ifndef HARNESS_REPORT_FORMATS_H
#define HARNESS_REPORT_FORMATS_H

#include "harness/report/sections.h"

#include <stdio.h>

void write_table(const GPtrArray *sections, FILE *stream);
void write_csv(const GPtrArray *sections, FILE *stream);
void write_ratios(const GPtrArray *sections, FILE *stream);
void write_runs(const GPtrArray *sections, FILE *stream);
void write_latex(const GPtrArray *sections, FILE *stream);
void write_benchstat(const GPtrArray *sections, FILE *stream);
void write_html(const GPtrArray *sections, FILE *stream);
/* The same as DIRECTORY/report.html, below a figure unless `svg` is NULL. Returns the path. */
const char *save_html(const char *directory, const char *svg, const GPtrArray *sections);

/* Returns whether anything got significantly slower, or failed or is unfinished in `new`. */
bool write_comparison(struct results *old, struct results *new, FILE *stream);

#endif
