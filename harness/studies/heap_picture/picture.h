/* Histories as a chart and as tables. */
#ifndef HARNESS_STUDIES_HEAP_PICTURE_PICTURE_H
#define HARNESS_STUDIES_HEAP_PICTURE_PICTURE_H

#include "harness/report/figure/chart.h"
#include "harness/studies/heap_picture/history.h"

/* `labels` is a list with one for each history. The pictures come first, and then the waste. */
void draw_histories(const struct heap_history *histories, const GPtrArray *labels,
                    struct chart *chart);
void print_histories(const struct heap_history *histories, const GPtrArray *labels, FILE *stream);
/* A row for each state and for each kind of waste in each class. */
void write_histories_csv(const struct heap_history *histories, const GPtrArray *labels,
                         FILE *stream);

#endif
