/* A metric as a sheet plots it. */
#ifndef HARNESS_REPORT_QUANTITY_H
#define HARNESS_REPORT_QUANTITY_H

#include "harness/report/chart.h"

struct quantity {
    const char *name; /* of its panel */
    const char *title;
    const char *metric;
    double scale;
    char unit[48];
};

/* In the unit that suits these cells. */
struct quantity throughput_of(const json_t *cells);
extern const struct quantity peak_memory;

/* The cell's median with its interval, in the cell's series. */
struct point cell_point(const json_t *cell, const struct quantity *quantity, double x);
/* LOG_X for values that grow by factors, or else LINEAR. They are in ascending order. */
int scale_for(const json_t *values);
/* Whether half of these ascending numbers would lie in the first third of a linear axis. */
bool crowd_at_low_end(const json_t *values);

#endif
