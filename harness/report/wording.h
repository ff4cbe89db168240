/* Figures, ratios and verdicts as a report gives them. */
#ifndef HARNESS_REPORT_WORDING_H
#define HARNESS_REPORT_WORDING_H

#include "harness/report/view.h"

/* Three digits, with k, M or G. */
const char *show_scaled(double value);
/* "?" if the interval rests on too few runs. */
const char *doubt_mark(struct estimate estimate);
const char *show_estimate(struct estimate ratio);
/* Two single simulations have no interval. */
const char *show_ratio(const struct ratio *ratio);
/* A share in percent, rounded up. */
const char *show_percent(double share);
const char *show_threads(const struct cell *cell);
/* As a sentence has it, such as "peak RSS". */
const char *metric_words(const char *metric);

/* Of their throughputs, as if it were the only one. */
struct ratio throughput_ratio(const struct cell *base, const struct cell *cell);
const char *show_verdict(const struct ratio *ratio);
/* How far it got, if the budget ran out before it had the precision. Otherwise NULL. */
const char *show_shortfall(const struct view *view, const struct ratio *ratio);

/* How to read the figures of these views, with a line for each mark that they use. */
const char *legend_of(const GPtrArray *views);

#endif
