/* `spanlab why`: where the difference between two allocators comes from. */
#ifndef HARNESS_STUDIES_WHY_WHY_H
#define HARNESS_STUDIES_WHY_WHY_H

#include "harness/measure/plan.h"
#include "harness/report/sections.h"

/*
 * The plan has two cells, with their timed runs, and `section` has them merged for a report. This
 * profiles both, and writes the answer to the stream and its figures to the plan's directory. False
 * if a run failed.
 */
bool explain_difference(struct plan *plan, const struct section *section, FILE *stream);

#endif
