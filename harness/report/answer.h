/* What a report opens with: its ratios, in sentences and as a plot. */
#ifndef HARNESS_REPORT_ANSWER_H
#define HARNESS_REPORT_ANSWER_H

#include "harness/report/figure/chart.h"
#include "harness/report/tables.h"

enum { MOST_ANSWER_ROWS = 60 };

/* A line of the plot. */
struct answer_row {
    const char *label;
    const struct cell *cell; /* for its series and its marks */
    struct estimate ratio;
    const char *text, *verdict;
};

/* One for each ratio if they are few, and otherwise one for each allocator. */
GPtrArray *answer_sentences(const struct view *view, const struct summary *summary);

/* The ratios of these cells. None if there are too many for a plot. */
GPtrArray *ratio_rows(const struct view *view, const GPtrArray *cells);
/* All the view's ratios, or else the geometric means. */
GPtrArray *answer_rows(const struct view *view, const struct summary *summary);
/* With a plot in letters. */
struct grid answer_grid(const GPtrArray *rows);
struct chart *answer_chart(const struct view *view, const GPtrArray *rows);

#endif
