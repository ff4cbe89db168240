/* The values of a --sweep: a list of words and ranges, such as "off,1..3,8..64x2,100..200+50". */
#ifndef HARNESS_MEASURE_SWEEP_VALUES_H
#define HARNESS_MEASURE_SWEEP_VALUES_H

#include "harness/common/pool.h"

enum { MOST_SWEEP_POINTS = 1024 };

/* Distinct texts. Exits with the cause on a bad list. */
GPtrArray *sweep_values(const char *key, const char *list);

/* A number without its K, M or G, and any other text as it is. */
const char *plain_value(const char *text);

#endif
