/* Which cells of merged results a report shows, under which labels, and against which keys. */
#ifndef HARNESS_REPORT_SELECTION_H
#define HARNESS_REPORT_SELECTION_H

#include "harness/report/sections.h"

enum selector {
    SELECT_ALLOCATOR,
    SELECT_WORKLOAD,
    SELECT_THREADS,
    SELECT_METRIC,
    SELECT_LABEL,
    SELECT_SWEEP,
    SELECT_BASELINE,
    SELECTORS
};

/* Zero selects everything. */
struct selection {
    struct map *words[SELECTORS]; /* each with a count of what it has fitted */
};

void selection_add(struct selection *selection, enum selector selector, const char *word);
/* Returns the sections that have cells left. Exits if a word fits nothing in the results. */
GPtrArray *selection_apply(const struct selection *selection, GPtrArray *sections);

#endif
