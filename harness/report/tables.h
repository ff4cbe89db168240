/* The tables of a report. `cells` are those of one of a section's groups. */
#ifndef HARNESS_REPORT_TABLES_H
#define HARNESS_REPORT_TABLES_H

#include "harness/report/grid.h"
#include "harness/report/sections.h"

/* The geometric means. *title is NULL unless there are two workloads and two allocators. */
struct grid summary_table(const struct section *section, const char **title);
struct grid workload_table(const GPtrArray *cells);
/* The same with only its first columns, and with the throughput in one unit. */
struct grid paper_table(const GPtrArray *cells);
/* Latency, pages, faults and counters. */
struct grid detail_table(const GPtrArray *cells);

/* How to read them. */
extern const char *const table_legend;

#endif
