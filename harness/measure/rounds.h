/* Rounds: whether they go in slices, running one, and how many a cell gets. */
#ifndef HARNESS_MEASURE_ROUNDS_H
#define HARNESS_MEASURE_ROUNDS_H

#include "harness/measure/plan.h"
#include "harness/measure/turns.h"

/* Of the available memory, for one round. */
#define MOST_MEMORY_SHARE 0.5

/* order.c. Each gives NULL, or a note on why slices would change the answer for these rivals. */

/* What is known before any run. */
const char *objection_to_plan(const struct plan *plan, const GPtrArray *cells);
const char *objection_to_rehearsals(const GPtrArray *cells);
/* After a first round of a program in slices, in which all runs succeeded. */
const char *objection_to_round(const struct attempt *attempts, size_t count);
/* For one that has failed in slices on glibc too. */
const char *objection_to_failure(const struct planned_cell *cell);
/* Whether a change in the machine's speed could cause it, so that it needs a second look. */
bool is_doubtful(const char *objection);

/* Of its rehearsal or its runs so far. */
double peak_bytes_of(const struct planned_cell *cell);
/* How long their turns must be. */
struct turns turns_for(const struct plan *plan, struct planned_cell *const *cells, size_t count);

/* rounds.c */

/* Runs each of these rivals once, starting them in their order, and saves the runs. */
void run_round(struct plan *plan, const GPtrArray *cells, bool is_sampled);
/* Of one round. If one of them was disturbed, its cell is set aside, and none is saved. */
void save_runs(struct plan *plan, const struct attempt *attempts, size_t count);

/* stopping.c */

/* Whether it has failed, or was set aside. */
static inline bool is_out(const struct planned_cell *cell)
{
    return cell->record->outcome.error || cell->is_set_aside;
}

/* Sets each cell's runs_left, and under --precision or --budget ends those that have enough. */
void rivals_review(const struct plan *plan, const struct rivals *rivals);
uint32_t sampled_runs_left(const struct plan *plan, const struct planned_cell *cell);
/* What its next run will take, as far as can be told. */
double run_seconds(const struct plan *plan, const struct planned_cell *cell);

#endif
