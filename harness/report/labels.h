/* Short labels for allocators: a label of their own, or else what differs between their names. */
#ifndef HARNESS_REPORT_LABELS_H
#define HARNESS_REPORT_LABELS_H

#include "harness/common/map.h"

/*
 * The keys are the names, and a text is a label that the user gave to one. The result has a label
 * for each name. No two are alike.
 */
struct map *short_labels(const struct map *names);

#endif
