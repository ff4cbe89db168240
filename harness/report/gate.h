/* `compare`: whether a new build's results are worse than the old one's. docs/results.md has the
 * rules. */
#ifndef HARNESS_REPORT_GATE_H
#define HARNESS_REPORT_GATE_H

#include "harness/results/results.h"

#include <stdio.h>

struct gate {
    const GPtrArray *metrics; /* NULL for the throughput and the peak RSS */
    double threshold;         /* a share */
};

/* All from WORSE on fail the gate. */
enum finding { PASSES, ONLY_NEW, WORSE, TOO_FEW, BROKEN, ONLY_OLD, FINDINGS };

/* One metric of one cell, or with no metric the cell as a whole. */
struct change {
    const struct cell *old, *new; /* one may be NULL */
    const char *metric;
    double old_value, new_value;
    struct estimate ratio; /* NAN if there is none; a level of 0 if it has no interval */
    enum finding finding;
    const char *verdict;
};

/* Exits if the two differ in more than the builds of their allocators. */
GPtrArray *gate_changes(struct gate gate, struct results *old, struct results *new);
bool gate_passes(const GPtrArray *changes);

void write_changes(const GPtrArray *changes, FILE *stream);
void write_changes_csv(const GPtrArray *changes, FILE *stream);

#endif
