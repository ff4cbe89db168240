/* Results beside those that `reproduce` has made again. */
#ifndef HARNESS_REPORT_THEN_AND_NOW_H
#define HARNESS_REPORT_THEN_AND_NOW_H

#include "harness/results/results.h"

#include <stdio.h>

/* Their figures and ratios, and what else differs, with the sentences in `doubts`. The new results
 * take the old ones' names. */
void write_then_and_now(struct results *old, struct results *new, const GPtrArray *doubts,
                        FILE *stream);

#endif
