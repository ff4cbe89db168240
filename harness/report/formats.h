/* The formats of a report that are text. Each writes a list of sections. */
#ifndef HARNESS_REPORT_FORMATS_H
#define HARNESS_REPORT_FORMATS_H

#include "harness/report/sections.h"

#include <stdio.h>

/* How they begin. */
#define CSV_START "workload,allocator,threads,kind,metric,unit,median,ci_low,ci_high,runs,ci_level,"
#define RATIOS_START                                                                               \
    "workload,allocator,baseline,threads,kind,metric,ratio,ci_low,ci_high,verdict\n"
#define RUNS_START                                                                                 \
    "workload,allocator,threads,kind,run,metric,unit,value,group,series,oversubscribed,"
#define LATEX_START "% These tables need \\usepackage{booktabs}.\n"
#define HTML_START                                                                                 \
    "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"                      \
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"                   \
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src "        \
    "'unsafe-inline'\">\n<title>spanlab report</title>\n"

void write_table(const GPtrArray *sections, FILE *stream);
void write_csv(const GPtrArray *sections, FILE *stream);
void write_ratios(const GPtrArray *sections, FILE *stream);
void write_runs(const GPtrArray *sections, FILE *stream);
void write_latex(const GPtrArray *sections, FILE *stream);
void write_benchstat(const GPtrArray *sections, FILE *stream);
void write_html(const GPtrArray *sections, FILE *stream);
/* The same as DIRECTORY/report.html, below a figure unless `svg` is NULL. Returns the path. */
const char *save_html(const char *directory, const char *svg, const GPtrArray *sections);

#endif
