/* What a report says in words, beside its tables. */
#ifndef HARNESS_REPORT_REMARKS_H
#define HARNESS_REPORT_REMARKS_H

#include "harness/report/view.h"

/* What is to be said under the heading of one of the section's groups, a line at a time. */
const char *group_remarks(const struct view *view, const struct entry *group);
/* For each label that is not simply a name, that name. */
struct map *label_key(const struct section *section);

/* Of the CPU time of all its runs, from 0 to 1. Negative if the results do not say. */
double kernel_share(const struct cell *cell);

#endif
