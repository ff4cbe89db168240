/* Figures, ratios and verdicts as a report's tables give them. */
#ifndef HARNESS_REPORT_WORDING_H
#define HARNESS_REPORT_WORDING_H

#include "harness/report/sections.h"

/* Three digits, with k, M or G. */
const char *show_scaled(double value);
/* "?" if the interval rests on too few runs. */
const char *doubt_mark(struct estimate estimate);
const char *show_ratio(struct estimate ratio);
const char *show_threads(const struct cell *cell);

/* Of their throughputs, which both cells have. */
struct comparison compare_cells(const struct cell *base, const struct cell *cell);
const char *show_cell_ratio(const struct cell *base, const struct cell *cell,
                            struct estimate ratio);
/* False for unfinished cells, and for two single simulations. */
bool test_applies(const struct cell *base, const struct cell *cell);
const char *show_verdict(const struct cell *base, const struct cell *cell,
                         struct comparison comparison);
bool is_worse(enum metric metric, enum verdict verdict);

#endif
