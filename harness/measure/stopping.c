/* How many runs a cell gets. It all follows from the runs so far, so --resume needs no more. */
#include "harness/measure/rounds.h"

#include "harness/results/placements.h"
#include "harness/results/rivals.h"

#include <math.h>

/* A placement of the CPUs with fewer of the rounds is shown, but need not reach the precision. */
#define LEAST_PLACEMENT_SHARE 0.33

uint32_t sampled_runs_left(const struct plan *plan, const struct planned_cell *cell)
{
    uint32_t wanted = cell->task->program ? 0 : plan->method.latency_runs;
    return is_out(cell) ? 0 : wanted - MIN(wanted, cell->record->sampled_runs);
}

double run_seconds(const struct plan *plan, const struct planned_cell *cell)
{
    const struct cell *record = cell->record;
    uint32_t runs = record->runs + record->sampled_runs;
    return runs > 0 && record->spent_seconds > 0 ? record->spent_seconds / runs
                                                 : plan->method.warm_up + plan->method.seconds;
}

/* The timed ones that would still leave time for the sampled runs. */
static double runs_in_budget(const struct plan *plan, const struct planned_cell *cell)
{
    double runs = (plan->method.budget - cell->record->spent_seconds) / run_seconds(plan, cell) -
                  sampled_runs_left(plan, cell);
    return fmin(cell->record->runs == 0 ? fmax(runs, 1) : floor(runs),
                MOST_RUNS - (double)cell->record->runs);
}

/* The rounds that a ratio still needs. With no rival, it is the throughput that must be precise. */
static double rounds_for(const struct cell *base, const struct cell *cell, double precision)
{
    const struct samples *own = cell_samples(cell, THROUGHPUT);
    if (!own || !cell_samples(base, THROUGHPUT))
        return INFINITY;
    g_autoptr(GArray) array = pairs_of(cell_samples(base, THROUGHPUT), own);
    struct pair *pairs = (struct pair *)array->data;
    for (guint index = 0; base == cell && index < array->len; index++)
        pairs[index].base = 1;
    return pairs_suffice(pairs, array->len, precision)
               ? 0
               : fmax(pairs_needed(pairs, array->len, precision) - array->len, 1);
}

/* `sides` has one list of cells for each answer, each in the order of `records`. */
static double rounds_for_all(const GPtrArray *records, const GPtrArray *sides, guint index,
                             double precision)
{
    const struct cell *whole = records->pdata[index];
    double most_runs = 0;
    EACH (const GPtrArray, side, sides)
        most_runs = fmax(most_runs, ((const struct cell *)side->pdata[index])->runs);
    double rounds = 0;
    EACH (const GPtrArray, side, sides) {
        const struct cell *cell = side->pdata[index];
        if (cell->runs >= fmin(most_runs, LEAST_PLACEMENT_SHARE * whole->runs))
            rounds = fmax(rounds, rounds_for(side->pdata[0], cell, precision) *
                                      fmax(whole->runs, 1) / fmax(cell->runs, 1));
    }
    return rounds;
}

/* Sets runs_left to what the precision needs. A baseline with rivals needs none for itself. */
static void aim_at_precision(const struct plan *plan, const GPtrArray *cells)
{
    GPtrArray *records = pool_list();
    EACH (const struct planned_cell, cell, cells) {
        cell_number_rounds(cell->record, 0);
        list_add(records, cell->record);
    }
    GPtrArray *close = NULL;
    GPtrArray *apart = NULL;
    const GPtrArray *sides = split_rivals(records, &close, &apart) && close->len == records->len
                                 ? LIST(close, apart)
                                 : LIST(records);
    struct planned_cell *base = cells->pdata[0];
    base->runs_left = 0;
    for (guint index = cells->len > 1; index < cells->len; index++) {
        struct planned_cell *cell = cells->pdata[index];
        double rounds = isnan(plan->method.precision)
                            ? 0
                            : rounds_for_all(records, sides, index, plan->method.precision);
        cell->runs_left =
            cell->record->ending ? 0 : fmax(rounds, (double)plan->method.runs - cell->record->runs);
    }
}

/* `allowed` is what the budget has left. A cell that has ended stays out of the rounds. */
static void limit_runs(const struct plan *plan, struct planned_cell *cell, double allowed)
{
    struct cell *record = cell->record;
    if (!record->ending && (cell->runs_left <= 0 || allowed < 1))
        record->ending =
            cell->runs_left <= 0 && !isnan(plan->method.precision) ? ENDED_PRECISE : ENDED_SPENT;
    cell->runs_left = record->ending ? 0 : fmin(cell->runs_left, allowed);
}

/* The baseline gets as many runs as any other, and no other gets more than the baseline can. */
static void keep_to_budget(const struct plan *plan, const GPtrArray *cells)
{
    struct planned_cell *base = cells->pdata[0];
    double base_allowed = base->record->ending ? 0 : fmax(runs_in_budget(plan, base), 0);
    bool any_spent = false;
    EACH (struct planned_cell, cell, cells) {
        double lead = (double)cell->record->runs - base->record->runs;
        if (cell == base)
            continue;
        limit_runs(plan, cell, fmin(runs_in_budget(plan, cell), base_allowed - lead));
        base->runs_left = fmax(base->runs_left, lead + cell->runs_left);
        any_spent |= g_strcmp0(cell->record->ending, ENDED_SPENT) == 0;
    }
    limit_runs(plan, base, base_allowed);
    if (base->record->ending && any_spent)
        base->record->ending = ENDED_SPENT;
}

void rivals_review(const struct plan *plan, const struct rivals *rivals)
{
    size_t mark = pool_mark();
    GPtrArray *alive = pool_list();
    EACH (struct planned_cell, cell, rivals->cells) {
        const struct cell *record = cell->record;
        cell->runs_left = is_out(cell) ? 0 : fmax((double)plan->method.runs - record->runs, 0);
        if (!is_out(cell))
            list_add(alive, cell);
    }
    if (alive->len > 0 && !isnan(plan->method.budget)) {
        aim_at_precision(plan, alive);
        keep_to_budget(plan, alive);
    }
    pool_release(mark);
}
