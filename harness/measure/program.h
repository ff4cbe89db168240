/* The runs of a real program: its untimed first one, and what goes around each of the others. */
#ifndef HARNESS_MEASURE_PROGRAM_H
#define HARNESS_MEASURE_PROGRAM_H

#include "harness/measure/plan.h"
#include "harness/measure/turns.h"

extern const struct allocator c_library;

/* Exits if the allocator would not serve it. attempts_free() frees the attempt. */
struct attempt *program_rehearse(struct plan *plan, struct planned_cell *cell);
/* Gives the launch the program, and files for its output. */
void program_prepare(const struct plan *plan, struct attempt *attempt);
/* Fails the attempt if its output is wrong or a process of it has failed, and finds the cause. */
void program_conclude(struct plan *plan, struct attempt *attempt);
/* Closes what program_prepare() has opened, for a run that is not compared. */
void program_discard(struct attempt *attempt);

#endif
