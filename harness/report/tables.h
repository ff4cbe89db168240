/* The tables of a report. `cells` are those of one of a section's groups. */
#ifndef HARNESS_REPORT_TABLES_H
#define HARNESS_REPORT_TABLES_H

#include "harness/report/grid.h"
#include "harness/report/view.h"

/* An allocator's geometric mean, by the view's metric. */
struct mean {
    const struct cell *example, *base; /* one cell of each side */
    struct estimate ratio;
    const char *text;
};

/* The geometric means. There is no title unless there are two workloads and two allocators. */
struct summary {
    const char *title;
    struct grid grid;
    GPtrArray *means; /* of those that have one, and are not the baseline */
};

struct summary summary_of(const struct view *view);
struct grid workload_table(const struct view *view, const GPtrArray *cells);
/* The same with only its first columns, and with the metric in one unit. */
struct grid paper_table(const struct view *view, const GPtrArray *cells);
/* Latency, pages, faults and counters. */
struct grid detail_table(const GPtrArray *cells);

#endif
