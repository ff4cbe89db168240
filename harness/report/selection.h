/* Which cells of merged results a report shows, under which labels, and against which keys. */
#ifndef HARNESS_REPORT_SELECTION_H
#define HARNESS_REPORT_SELECTION_H

#include "harness/report/report.h"

enum selector {
    SELECT_ALLOCATOR,
    SELECT_WORKLOAD,
    SELECT_THREADS,
    SELECT_METRIC,
    SELECT_LABEL,
    SELECT_SWEEP,
    SELECTORS
};

/* Zero selects everything. */
struct selection {
    json_t *words[SELECTORS];
};

void selection_add(struct selection *selection, enum selector selector, const char *word);
/* Exits if a word fits nothing in the results. It frees the selection. */
void selection_apply(struct selection *selection, json_t *sections);

#endif
