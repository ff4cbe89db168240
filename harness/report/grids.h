/*
 * The tables of a report, before they are drawn as text or as HTML. A grid is an array of rows of
 * strings, with the headings first. A row may be short: its last string then runs to the end.
 */
#ifndef HARNESS_REPORT_GRIDS_H
#define HARNESS_REPORT_GRIDS_H

#include "harness/report/report.h"

/* The geometric means. NULL unless there are two workloads and two allocators to average. */
json_t *summary_grid(const json_t *section, char **title);
json_t *workload_grid(const json_t *section, const char *group);
/* Latency, pages, faults and counters. */
json_t *detail_grid(const json_t *section, const char *group);
/* What is to be said under a workload's heading, one line at a time. The caller frees it. */
char *workload_remarks(const json_t *section, const char *group);
/* For each label that is not simply a name, that name. */
json_t *label_key(const json_t *section);
/* How to read the grids. */
extern const char *const grid_legend;

/* The pieces of rows. Each gives a new JSON string. */
json_t *show_scaled(double value);
json_t *show_ratio(struct estimate ratio);
json_t *show_verdict(enum verdict verdict);
json_t *show_cell_ratio(const json_t *base, const json_t *cell, struct estimate ratio);
/* Where no test applies: to unfinished cells, and to single simulations. Otherwise NULL. */
json_t *show_in_place_of_verdict(const json_t *base, const json_t *cell, double ratio);
json_t *show_threads(const json_t *cell);

/* Without control characters, so that a name cannot command the terminal. */
void print_plain(const char *text, bool keep_lines, FILE *stream);
/* Prints with aligned columns. */
void print_grid(const json_t *grid, FILE *stream);
/* Whether a column, by its heading, holds words and so stands flush left. */
bool column_is_text(const json_t *grid, size_t column);

#endif
