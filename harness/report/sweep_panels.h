/* The panels of a sweep: against its key, or as heat maps over two keys. */
#ifndef HARNESS_REPORT_SWEEP_PANELS_H
#define HARNESS_REPORT_SWEEP_PANELS_H

#include "harness/report/quantity.h"
#include "harness/results/results.h"

/* The cells are of one group, and have figures. False if none of them has a swept key. */
bool add_sweep_panels(struct chart *chart, const struct results *results, const GPtrArray *cells,
                      const struct quantity *quantity);

#endif
