/* One round of a set of rivals, in slices or in whole runs. */
#include "harness/measure/rounds.h"

#include "harness/machine/activity.h"
#include "harness/machine/topology.h"
#include "harness/measure/program.h"
#include "harness/recordings/recording.h"
#include "harness/results/results_file.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

/* Of the peaks so far, since the next may be higher. */
#define WARMED_SHARE 1.5
#define LEAST_KERNEL_SHARE 0.02
#define MOST_LAG_SECONDS 0.05

enum { MOST_VALUES = METRICS + SL_PLUGIN_COUNTERS + MOST_CAPTURES };

struct job *plan_job(const struct plan *plan, const struct planned_cell *cell, struct job *job,
                     uint32_t round)
{
    struct task *task = cell->task;
    const struct method *method = &plan->method;
    if (task->lanes > 0 && !task->events)
        task->events = recording_unpack(task->choice.text, task->lanes);
    snprintf(job->workload, sizeof job->workload, "%s", task->choice.label);
    snprintf(job->workload_library, sizeof job->workload_library, "%s",
             task->library ? task->library : "");
    job->threads = cell->record->threads;
    job->oversubscribed = cell->record->oversubscribed;
    job->moves_clock = task->choice.workload->moves_clock && !plan->simulated;
    job->seconds = method->seconds;
    /* Or each run would meet the same phases of a workload's cycle. The golden ratio spreads them.
     */
    double lag = fmod(round * (sqrt(5) - 1) / 2, 1) * fmin(method->warm_up, MOST_LAG_SECONDS);
    job->warm_up_seconds = method->warm_up + (plan->simulated ? 0 : lag);
    /* All allocators of a round get the same requests, and each round gets others. */
    job->seed = method->seed * 1000003 + round;
    job->has_band = method->has_band;
    job->input = task->events ? fileno(task->events) : -1;
    memcpy(job->cpus, cell->cpus, job->threads * sizeof *cell->cpus);
    if (plan->simulated)
        model_lay_out(&plan->model, plan->topology, job->threads, job->cpus, &job->layout);
    return job;
}

static struct run failed_run(const struct plan *plan, const struct attempt *attempt)
{
    struct cell *cell = attempt->cell->record;
    notice("FAILED: %s on %s with %u thread(s): %s (--seed %" PRIu64 ")", cell->workload,
           cell->allocator, cell->threads, attempt->job->error, plan->method.seed);
    return (struct run){
        cell, .outcome = {.error = pool_utf8(attempt->job->error), .cause = attempt->cause}};
}

static const char *unless_empty(const char *text)
{
    return *text ? pool_utf8(text) : NULL;
}

static const struct band *known_band(const struct job *job, const struct band *band)
{
    return job->has_band && !isnan(band->factors[0]) ? band : NULL;
}

/* Returns their number. A plug-in's counter cannot take the name of one of spanlab's metrics. */
static size_t list_values(const struct job *job, struct run_value values[MOST_VALUES])
{
    size_t count = 0;
    for (; count < job->reading_count; count++)
        values[count] =
            (struct run_value){metric_definition(job->readings[count].metric),
                               job->readings[count].value, known_band(job, &job->bands[count])};
    for (size_t index = 0; index < SL_PLUGIN_COUNTERS; index++) {
        const char *name = job->counter_names[index];
        if (*name)
            values[count++] = (struct run_value){
                metric_or_counter(metric_named(name) < METRICS ? pool_format("plugin.%s", name)
                                                               : name),
                (double)job->counters[index], known_band(job, &job->counter_bands[index])};
    }
    return count;
}

static struct run run_of(struct plan *plan, const struct attempt *attempt, struct run_value *values)
{
    struct planned_cell *cell = attempt->cell;
    const struct job *job = attempt->job;
    if (!attempt->succeeded)
        return failed_run(plan, attempt);
    if (*job->remark)
        plan_note(plan, "%s: %s", cell->allocator->name, job->remark);
    size_t count = list_values(job, values);
    for (size_t index = 0; index < attempt->captured_count; index++)
        values[count++] = attempt->captured[index];
    double spent_seconds = cell->unsaved_seconds;
    cell->unsaved_seconds = 0;
    return (struct run){cell->record,
                        job->kind == JOB_SAMPLED,
                        spent_seconds,
                        {.unit = cell->task->program ? "runs/s" : "ops/s",
                         .order = plan->simulated ? NULL : cell->rivals->order,
                         .bottleneck = unless_empty(job->bottleneck),
                         .allocator_limit = unless_empty(job->allocator_limit),
                         .caveat = unless_empty(job->caveat)},
                        values,
                        count,
                        job->moments,
                        job->moment_count};
}

static bool all_succeeded(const struct attempt *attempts, size_t count)
{
    bool all = true;
    for (size_t index = 0; index < count; index++)
        all &= attempts[index].succeeded;
    return all;
}

/* NULL if there is none. */
static const struct attempt *first_disturbed(const struct attempt *attempts, size_t count)
{
    for (const struct attempt *attempt = attempts; attempt < attempts + count; attempt++) {
        if (attempt->job->is_disturbed)
            return attempt;
    }
    return NULL;
}

void save_runs(struct plan *plan, const struct attempt *attempts, size_t count)
{
    /* A run that failed after an interrupt was cut short by it. The others of its round go too. */
    if (interrupted() && !all_succeeded(attempts, count))
        return;
    const struct attempt *disturbed = first_disturbed(attempts, count);
    if (disturbed) {
        const struct cell *cell = disturbed->cell->record;
        disturbed->cell->is_set_aside = true;
        plan_note(plan, "%s on %s with %u thread(s) was left for --resume after three tries: %s",
                  cell->workload, cell->allocator, cell->threads, disturbed->job->error);
        return;
    }
    g_autofree struct run *runs = new_array(count, sizeof *runs);
    g_autofree struct run_value *values = new_array(count * MOST_VALUES, sizeof *values);
    for (size_t index = 0; index < count; index++)
        runs[index] = run_of(plan, &attempts[index], values + index * MOST_VALUES);
    results_add_runs(plan->results, plan->results_path, runs, count);
}

/* That takes time, so it is only for runs that may be faulting memory in while they are timed. */
static void warm_memory_for(struct planned_cell *const *cells, size_t count)
{
    double bytes = 0;
    bool uses_kernel = false;
    for (size_t index = 0; index < count; index++) {
        const struct rehearsal *first = &cells[index]->rehearsal;
        const struct cell *record = cells[index]->record;
        bytes += peak_bytes_of(cells[index]);
        uses_kernel |= first->kernel_ns + cell_total(record, METRIC_KERNEL_TIME) >
                       LEAST_KERNEL_SHARE * (first->cpu_ns + cell_total(record, METRIC_CPU_TIME));
    }
    if (uses_kernel)
        warm_free_memory(
            (size_t)fmin(WARMED_SHARE * bytes, MOST_MEMORY_SHARE * available_memory("")));
}

static struct attempt *try_together(struct plan *plan, struct planned_cell *const *cells,
                                    size_t count, enum job_kind kind, bool in_slices,
                                    const struct allocator *instead)
{
    const struct task *task = cells[0]->task;
    struct attempt *attempts = new_array(count, sizeof *attempts);
    for (size_t index = 0; index < count; index++) {
        struct planned_cell *cell = cells[index];
        uint32_t round = kind == JOB_SAMPLED ? cell->record->sampled_runs : cell->record->runs;
        attempts[index] = (struct attempt){
            cell, plan_job(plan, cell, job_new(task->program ? JOB_PROGRAM : kind), round),
            .launch = {instead ? instead : cell->allocator,
                       .timeout_seconds = plan_timeout(plan, task)}};
        if (task->program)
            program_prepare(plan, &attempts[index]);
    }
    uint64_t start_ns = now_ns();
    bool is_timed = !plan->simulated && kind == JOB_TIMED;
    if (is_timed)
        warm_memory_for(cells, count);
    if (in_slices)
        take_turns(attempts, count, turns_for(plan, cells, count), plan->random);
    else if (is_timed)
        take_one_turn(attempts);
    else
        attempts->succeeded = job_run(attempts->job, &attempts->launch);
    /* The time outside the turns is shared out. */
    double rest = (double)(now_ns() - start_ns) / 1e9;
    for (size_t index = 0; index < count; index++)
        rest -= attempts[index].seconds;
    for (struct attempt *attempt = attempts; attempt < attempts + count; attempt++) {
        attempt->cell->unsaved_seconds += attempt->seconds + rest / (double)count;
        if (task->program)
            program_conclude(plan, attempt);
    }
    return attempts;
}

/* With `instead`, all run on that allocator. attempts_free() frees them. */
static struct attempt *run_together(struct plan *plan, struct planned_cell *const *cells,
                                    size_t count, enum job_kind kind, bool in_slices,
                                    const struct allocator *instead)
{
    for (int tries = 0;;) {
        struct attempt *attempts = try_together(plan, cells, count, kind, in_slices, instead);
        const struct attempt *disturbed = first_disturbed(attempts, count);
        if (!disturbed || !goes_again(disturbed->job, &tries))
            return attempts;
        plan_note(plan, "a run of %s on %s was repeated: %s", disturbed->cell->record->workload,
                  disturbed->cell->record->allocator, disturbed->job->error);
        attempts_free(attempts, count);
    }
}

/* An untimed whole run of each cell that has had none. Returns the cells that have not failed. */
static GPtrArray *rehearse(struct plan *plan, const GPtrArray *cells)
{
    GPtrArray *alive = pool_list();
    EACH (struct planned_cell, cell, cells) {
        struct rehearsal *rehearsal = &cell->rehearsal;
        if (!rehearsal->is_done && !is_out(cell) && !interrupted()) {
            struct attempt *attempt = cell->task->program
                                          ? program_rehearse(plan, cell)
                                          : run_together(plan, &cell, 1, JOB_TIMED, false, NULL);
            rehearsal->is_done = attempt->succeeded;
            rehearsal->cpu_ns = job_metric(attempt->job, METRIC_CPU_TIME);
            rehearsal->seconds = (double)(attempt->job->ended_ns - attempt->job->began_ns) / 1e9;
            rehearsal->kernel_ns = job_metric(attempt->job, METRIC_KERNEL_TIME);
            rehearsal->peak_bytes = job_metric(attempt->job, METRIC_PEAK_RSS);
            if (!attempt->succeeded)
                save_runs(plan, attempt, 1);
            attempts_free(attempt, 1);
        }
        if (rehearsal->is_done && !is_out(cell))
            list_add(alive, cell);
    }
    return alive;
}

/*
 * A program's first round in slices is also a trial of them. If a run fails, the same round on
 * glibc tells whether the allocator is to blame. Returns an objection, or else saves the round.
 */
static const char *try_slices(struct plan *plan, const GPtrArray *cells, bool is_trial)
{
    struct planned_cell *const *members = (struct planned_cell **)cells->pdata;
    struct attempt *attempts = run_together(plan, members, cells->len, JOB_TIMED, true, NULL);
    const char *objection = NULL;
    if (is_trial && all_succeeded(attempts, cells->len)) {
        objection = objection_to_round(attempts, cells->len);
    } else if (is_trial && !interrupted() && !first_disturbed(attempts, cells->len)) {
        struct attempt *controls =
            run_together(plan, members, cells->len, JOB_TIMED, true, &c_library);
        if (!all_succeeded(controls, cells->len))
            objection = objection_to_failure(members[0]);
        attempts_free(controls, cells->len);
    }
    if (!objection)
        save_runs(plan, attempts, cells->len);
    attempts_free(attempts, cells->len);
    return objection;
}

/* Returns an objection, or else has run their first round if there is more than one cell left. */
static const char *begin_slices(struct plan *plan, const GPtrArray *all)
{
    const GPtrArray *cells = rehearse(plan, all);
    const char *objection = objection_to_rehearsals(cells);
    if (objection || cells->len < 2 || interrupted())
        return objection;
    const struct planned_cell *first = cells->pdata[0];
    first->rivals->order = ORDER_SLICES;
    objection = try_slices(plan, cells, first->task->program != NULL);
    first->rivals->order = objection ? NULL : ORDER_SLICES;
    return objection;
}

/* Sets the order of rivals that have had no round. Returns true if that has run their first. */
static bool choose_order(struct plan *plan, const GPtrArray *cells)
{
    struct rivals *rivals = ((const struct planned_cell *)cells->pdata[0])->rivals;
    bool wants_slices = g_strcmp0(plan->method.order, ORDER_SLICES) == 0 && cells->len > 1;
    const char *objection = wants_slices ? objection_to_plan(plan, cells) : NULL;
    if (wants_slices && !objection)
        objection = begin_slices(plan, cells);
    if (objection && is_doubtful(objection)) {
        rivals->has_reference = false;
        EACH (struct planned_cell, cell, cells)
            cell->rehearsal.is_done = false;
        objection = begin_slices(plan, cells);
    }
    if (rivals->order)
        return true;
    rivals->order = ORDER_RUNS;
    if (objection && !interrupted())
        plan_note(plan, "%s", objection);
    return false;
}

void run_round(struct plan *plan, const GPtrArray *cells, bool is_sampled)
{
    const struct planned_cell *first = cells->pdata[0];
    if (!is_sampled && !first->rivals->order && choose_order(plan, cells))
        return;
    if (first->task->program)
        cells = rehearse(plan, cells);
    if (!is_sampled && g_strcmp0(first->rivals->order, ORDER_SLICES) == 0 && cells->len > 0) {
        try_slices(plan, cells, false);
        return;
    }
    EACH (struct planned_cell, cell, cells) {
        if (is_out(cell) || interrupted())
            continue;
        struct attempt *attempt =
            run_together(plan, &cell, 1, is_sampled ? JOB_SAMPLED : JOB_TIMED, false, NULL);
        save_runs(plan, attempt, 1);
        attempts_free(attempt, 1);
    }
}
