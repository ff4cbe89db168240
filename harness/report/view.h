/* A section seen by one metric: each cell against its baseline. */
#ifndef HARNESS_REPORT_VIEW_H
#define HARNESS_REPORT_VIEW_H

#include "harness/report/sections.h"
#include "harness/results/rivals.h"

struct ratio {
    const struct cell *cell;
    const struct cell *base; /* if it is the best of several, without the runs that chose it */
    const char *metric;
    struct comparison comparison;
};

struct view {
    const struct section *section;
    const char *metric;
    GPtrArray *bases;     /* one for each set of rivals that has one */
    GPtrArray *ratios;    /* of the other cells that have the metric, by workload and threads */
    GHashTable *by_cell;  /* those, and for a base one whose `base` is NULL */
    const char *baseline; /* a label, or the like of "the best of A and B" */
};

/* The verdicts are corrected for their number. */
struct view *view_of(const struct section *section, const char *metric);
/* One for each metric that the user chose, or else for the throughput. */
GPtrArray *section_views(const struct section *section);
/* NULL if the cell lacks the metric, or has no baseline. */
const struct ratio *view_ratio(const struct view *view, const struct cell *cell);

/* False for unfinished cells, and for two single simulations. */
bool test_applies(const struct ratio *ratio);
/* Takes back those of the verdicts that their number makes doubtful. */
void correct_verdicts(const GPtrArray *ratios);

#endif
