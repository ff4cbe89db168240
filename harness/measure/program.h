/* The runs of a real program: its untimed first one, and what goes around each of the others. */
#ifndef HARNESS_MEASURE_PROGRAM_H
#define HARNESS_MEASURE_PROGRAM_H

#include "harness/measure/plan.h"
#include "harness/measure/turns.h"

extern const struct allocator c_library;

/* Exits if the allocator would not serve it. The job lasts until the next job_begin(). */
struct attempt program_rehearse(struct plan *plan, struct planned_cell *cell);
/* Gives the launch the program, and files for its output. */
void program_prepare(const struct plan *plan, struct attempt *attempt);
/* Fails the attempt if its output is wrong. */
void program_conclude(struct plan *plan, struct attempt *attempt);

#endif
