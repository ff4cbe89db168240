/* Short labels for allocators: a label= of their own, or else what differs between their names. */
#ifndef HARNESS_REPORT_LABELS_H
#define HARNESS_REPORT_LABELS_H

#include <jansson.h>

/* For an array of distinct names, an object with the label of each. No two are alike. */
json_t *short_labels(const json_t *names);

#endif
