/* Surveys as a chart and as tables. */
#ifndef HARNESS_STUDIES_HEAP_PICTURE_PICTURE_H
#define HARNESS_STUDIES_HEAP_PICTURE_PICTURE_H

#include "harness/report/chart.h"
#include "harness/studies/heap_picture/survey.h"

/* `labels` is an array with one for each survey. The pictures come first, and then the waste. */
void draw_surveys(const struct survey *surveys, const json_t *labels, struct chart *chart);
void print_surveys(const struct survey *surveys, const json_t *labels, FILE *stream);
/* A row for each state and for each kind of waste in each class. */
void write_surveys_csv(const struct survey *surveys, const json_t *labels, FILE *stream);

#endif
