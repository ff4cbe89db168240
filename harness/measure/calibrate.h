/* The probes behind `spanlab calibrate`. */
#ifndef HARNESS_MEASURE_CALIBRATE_H
#define HARNESS_MEASURE_CALIBRATE_H

#include <jansson.h>

/* Measures this machine, in some seconds. */
json_t *costs_calibrate(void);

#endif
