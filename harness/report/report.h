/* Showing results. A report is a list of sections, each a results tree that may be read as one. */
#ifndef HARNESS_REPORT_REPORT_H
#define HARNESS_REPORT_REPORT_H

#include "harness/measure/results.h"

#include <stdio.h>

/* Adds results to the first section with the same hardware, method and allocators, or as a new one.
 */
void report_merge(json_t *sections, json_t *results);

/* Notes in the first section, and on stderr, the shards of a sweep that are not there. */
void report_note_missing_shards(json_t *sections);

/* The distinct values of a key among a group's cells, or with NULL among all. See variables.h. */
json_t *distinct_values(const json_t *section, const char *key, const char *group);
/* A group's cells: by threads, then by workload, and then by allocator. */
json_t *cells_in_order(const json_t *section, const char *group);
/* Whether two cells have the same workload and threads, so that their allocators compare. */
bool are_rivals(const json_t *cell, const json_t *other);
struct estimate cell_median(const json_t *cell, const char *metric);
/* The sum over its runs. */
double cell_total(const json_t *cell, const char *metric);
const char *metric_unit(const json_t *section, const json_t *cell, const char *metric);
/* A line that tells this hardware from other. The caller frees it. */
char *hardware_line(const json_t *section);
bool is_simulated(const json_t *section);
bool has_failed_cells(const json_t *section);
/* One run of a simulation: the same each time, and so without an interval. */
bool is_exact(const json_t *cell);
/* The verdict on two such runs, by their ratio. */
const char *exact_verdict(double ratio);

/* Gives each cell the runs that were planned for it. report_merge() does so too. */
void mark_planned_runs(json_t *results);
void pool_planned_runs(json_t *twin, const json_t *cell);
/* "unfinished: 5 of 100 runs", of the cell or of the whole section; or NULL if they are all there.
 */
json_t *cell_shortfall(const json_t *cell);
json_t *section_shortfall(const json_t *section);
bool is_unfinished(const json_t *cell);

/* Each writes all sections. */
void write_table(const json_t *sections, FILE *stream);
void write_csv(const json_t *sections, FILE *stream);
void write_runs(const json_t *sections, FILE *stream);
void write_latex(const json_t *sections, FILE *stream);
void write_benchstat(const json_t *sections, FILE *stream);
void write_html(const json_t *sections, FILE *stream);
/* The same, below a figure. */
void write_html_under(const char *svg, const json_t *sections, FILE *stream);
/* Returns whether anything got significantly slower, or failed or is unfinished in `new`. */
bool write_comparison(json_t *old, json_t *new, FILE *stream);

#endif
