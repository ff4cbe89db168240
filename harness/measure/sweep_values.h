/* The values of a --sweep: a list of words and ranges, such as "off,1..3,8..64x2,100..200+50". */
#ifndef HARNESS_MEASURE_SWEEP_VALUES_H
#define HARNESS_MEASURE_SWEEP_VALUES_H

#include <jansson.h>

enum { MOST_SWEEPS = 2, MOST_SWEEP_POINTS = 1024 };

/* An array of distinct strings. Exits with the cause on a bad list. */
json_t *sweep_values(const char *key, const char *list);

#endif
