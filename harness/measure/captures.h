/* --capture: numbers in a program's output become metrics. */
#ifndef HARNESS_MEASURE_CAPTURES_H
#define HARNESS_MEASURE_CAPTURES_H

#include "harness/measure/plan.h"
#include "harness/measure/turns.h"

/* NAME=REGEX, with an optional :higher or :lower after the name. Exits on bad input. */
void plan_add_capture(struct plan *plan, const char *text);
/* Fills attempt->captured from its output, or fails the attempt. */
void capture_values(const struct plan *plan, struct attempt *attempt);

#endif
