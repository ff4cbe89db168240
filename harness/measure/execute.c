/*
 * The order of the rounds. The sets of rivals have one each in turn, so that every cell's runs are
 * spread over the whole time. The sampled runs come last.
 */
#include "harness/measure/progress.h"
#include "harness/measure/rounds.h"
#include "harness/results/results_file.h"

#include <gsl/gsl_randist.h>

/* Adds the seconds that these rivals still need, or with a sign of -1 takes them away. */
static void count_backlog(struct progress *progress, const struct plan *plan,
                          const struct rivals *rivals, double sign)
{
    EACH (const struct planned_cell, cell, rivals->cells)
        progress->seconds_left +=
            sign * (cell->runs_left + sampled_runs_left(plan, cell)) * run_seconds(plan, cell);
}

static void self_test(struct plan *plan, struct allocator *allocator)
{
    bool passed = false;
    const struct job *job = NULL;
    if (allocator->fault) {
        struct job *unstarted = job_begin(JOB_SELF_TEST);
        g_strlcpy(unstarted->error, allocator->fault, sizeof unstarted->error);
        job = unstarted;
    } else {
        job = job_ask(JOB_SELF_TEST, allocator, plan_timeout(plan, NULL), &passed);
    }
    allocator->has_own_thread = job->has_own_thread;
    if (passed || interrupted())
        return;
    EACH (struct planned_cell, cell, plan->cells) {
        if (cell->allocator == allocator && cell->runs_left + sampled_runs_left(plan, cell) > 0)
            save_runs(plan, &(struct attempt){cell, .job = (struct job *)job}, 1);
    }
}

/*
 * Those that need a run and have had the fewest. The process that starts first may be favoured, so
 * the order is drawn anew for every second round, and reversed for the one after.
 */
static GPtrArray *next_round(const struct plan *plan, struct rivals *rivals, bool is_sampled)
{
    GPtrArray *members = g_ptr_array_new();
    uint32_t round = UINT32_MAX;
    if (!rivals->starting_order) {
        rivals->starting_order = pool_list();
        list_extend(rivals->starting_order, rivals->cells);
    }
    const GPtrArray *order = rivals->starting_order;
    bool reverses = rivals->rounds_begun++ % 2 == 1;
    if (!reverses)
        gsl_ran_shuffle(plan->random, order->pdata, order->len, sizeof(void *));
    for (guint index = 0; index < order->len; index++) {
        struct planned_cell *cell = order->pdata[reverses ? order->len - 1 - index : index];
        uint32_t runs = is_sampled ? cell->record->sampled_runs : cell->record->runs;
        if ((is_sampled ? sampled_runs_left(plan, cell) : cell->runs_left) == 0 || runs > round)
            continue;
        if (runs < round)
            g_ptr_array_set_size(members, 0);
        round = runs;
        g_ptr_array_add(members, cell);
    }
    return members;
}

/* Returns false if no cell needed one. */
static bool give_each_a_round(struct plan *plan, struct progress *progress, bool is_sampled)
{
    bool any = false;
    EACH (struct rivals, rivals, plan->rivals) {
        g_autoptr(GPtrArray) members = next_round(plan, rivals, is_sampled);
        if (members->len == 0 || interrupted())
            continue;
        const struct cell *first = ((struct planned_cell *)members->pdata[0])->record;
        progress_show(progress, pool_format("%s, %u thread(s)", first->workload, first->threads));
        count_backlog(progress, plan, rivals, -1);
        run_round(plan, members, is_sampled);
        rivals_review(plan, rivals);
        count_backlog(progress, plan, rivals, 1);
        any = true;
    }
    return any;
}

bool plan_execute(struct plan *plan, const char *path)
{
    plan->results_path = path;
    results_save(plan->results, path);
    EACH (const struct rivals, rivals, plan->rivals)
        rivals_review(plan, rivals);
    EACH (struct allocator, allocator, plan->allocators) {
        if ((!plan->simulated || allocator->fault) && !interrupted())
            self_test(plan, allocator);
    }
    struct progress progress = {.start_ns = now_ns()};
    EACH (const struct rivals, rivals, plan->rivals) {
        rivals_review(plan, rivals);
        count_backlog(&progress, plan, rivals, 1);
    }
    plan->random = pool_adopt(must(gsl_rng_alloc(gsl_rng_mt19937)), (GDestroyNotify)gsl_rng_free);
    gsl_rng_set(plan->random, plan->method.seed);
    while (give_each_a_round(plan, &progress, false))
        continue;
    while (give_each_a_round(plan, &progress, true))
        continue;
    progress_end();
    results_save(plan->results, path);
    bool is_finished = !interrupted();
    EACH (const struct planned_cell, cell, plan->cells)
        is_finished &= !cell->is_set_aside && !cell->record->outcome.cause;
    return is_finished;
}
