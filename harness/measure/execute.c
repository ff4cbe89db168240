/*
 * The order of the runs. Each round runs every cell once. The allocators of one workload and thread
 * count run back to back, in a new random order each time, so that drift hits them all alike.
 */
#include "harness/measure/plan.h"

#include "harness/common/basics.h"
#include "harness/measure/progress.h"
#include "harness/recordings/recording.h"
#include "harness/results/results_file.h"

#include <gsl/gsl_randist.h>

/* What is left to do, for the progress bar. */
struct backlog {
    int64_t runs;
    double seconds;
};

static uint32_t runs_done(const struct planned_cell *cell, bool sampled)
{
    return sampled ? cell->record->sampled_runs : cell->record->runs;
}

static uint32_t runs_left(const struct plan *plan, const struct planned_cell *cell, bool sampled)
{
    uint32_t wanted = !sampled              ? plan->method.runs
                      : cell->task->program ? 0
                                            : plan->method.latency_runs;
    return cell->record->outcome.error ? 0 : wanted - MIN(wanted, runs_done(cell, sampled));
}

/* Adds the cell's part, or with a sign of -1 takes it away. */
static void count_backlog(struct backlog *backlog, const struct plan *plan,
                          const struct planned_cell *cell, int64_t sign)
{
    int64_t runs = sign * (runs_left(plan, cell, false) + runs_left(plan, cell, true));
    backlog->runs += runs;
    backlog->seconds += (double)runs * cell->last_seconds;
}

static void save_failure(struct plan *plan, const char *path, struct cell *cell, const char *error)
{
    notice("FAILED: %s on %s with %u thread(s): %s", cell->workload, cell->allocator, cell->threads,
           error);
    results_add_run(plan->results, path, cell, &(struct run){.outcome.error = pool_utf8(error)});
}

static const char *unless_empty(const char *text)
{
    return *text ? pool_utf8(text) : NULL;
}

static void save_answer(struct plan *plan, const char *path, const struct planned_cell *cell,
                        const struct job *job)
{
    if (*job->remark)
        plan_note(plan, "%s: %s", cell->allocator->name, job->remark);
    struct run run = {job->kind == JOB_SAMPLED,
                      {.unit = cell->task->program ? "runs/s" : "ops/s",
                       .bottleneck = unless_empty(job->bottleneck),
                       .allocator_limit = unless_empty(job->allocator_limit),
                       .caveat = unless_empty(job->caveat)},
                      job->readings,
                      job->reading_count,
                      job->moments,
                      job->moment_count};
    results_add_run(plan->results, path, cell->record, &run);
}

struct job *plan_job(const struct plan *plan, const struct planned_cell *cell, enum job_kind kind,
                     uint32_t round)
{
    struct task *task = cell->task;
    const struct method *method = &plan->method;
    if (task->lanes > 0 && !task->events)
        task->events = recording_unpack(task->choice.text, task->lanes);
    struct job *job = job_begin(kind);
    snprintf(job->workload, sizeof job->workload, "%s", task->choice.label);
    job->threads = cell->record->threads;
    job->oversubscribed = cell->record->oversubscribed;
    job->seconds = method->seconds;
    job->warm_up_seconds = method->warm_up;
    /* All allocators of a round get the same requests, and each round gets others. */
    job->seed = method->seed * 1000003 + round;
    job->input = task->events ? fileno(task->events) : -1;
    memcpy(job->cpus, cell->cpus, job->threads * sizeof *cell->cpus);
    if (plan->simulated)
        model_lay_out(&plan->model, plan->topology, job->threads, job->cpus, &job->layout);
    return job;
}

static void run_cell(struct plan *plan, const char *path, struct planned_cell *cell, bool sampled,
                     uint32_t round)
{
    struct task *task = cell->task;
    struct job *job = plan_job(plan, cell,
                               task->program ? JOB_PROGRAM
                               : sampled     ? JOB_SAMPLED
                                             : JOB_TIMED,
                               round);
    uint64_t start_ns = now_ns();
    bool succeeded =
        task->program ? run_program_cell(plan, cell, job)
                      : job_run(job, &(struct launch){.allocator = cell->allocator,
                                                      .timeout_seconds = plan_timeout(plan, task)});
    cell->last_seconds = (double)(now_ns() - start_ns) / 1e9;
    if (succeeded)
        save_answer(plan, path, cell, job);
    else if (!interrupted())
        save_failure(plan, path, cell->record, job->error);
}

static void self_test(struct plan *plan, const char *path, const struct allocator *allocator)
{
    struct job *job = job_begin(JOB_SELF_TEST);
    if (job_run(job, &(struct launch){.allocator = allocator,
                                      .timeout_seconds = plan_timeout(plan, NULL)}) ||
        interrupted())
        return;
    EACH (const struct planned_cell, cell, plan->cells) {
        if (cell->allocator == allocator &&
            runs_left(plan, cell, false) + runs_left(plan, cell, true) > 0)
            save_failure(plan, path, cell->record, job->error);
    }
}

/* The plan's cells, with each leader's own shuffled among themselves. */
static void shuffle_rivals(const struct plan *plan, const gsl_rng *random,
                           struct planned_cell **order)
{
    struct planned_cell **cells = (struct planned_cell **)plan->cells->pdata;
    for (size_t first = 0, end = 0; first < plan->cells->len; first = end) {
        for (; end < plan->cells->len && cells[end]->leader == cells[first]; end++)
            order[end] = cells[end];
        gsl_ran_shuffle(random, order + first, end - first, sizeof(void *));
    }
}

bool plan_execute(struct plan *plan, const char *path)
{
    catch_interrupts();
    results_save(plan->results, path);
    EACH (const struct allocator, allocator, plan->allocators) {
        if (!plan->simulated && !interrupted())
            self_test(plan, path, allocator);
    }
    struct backlog backlog = {0};
    EACH (const struct planned_cell, cell, plan->cells)
        count_backlog(&backlog, plan, cell, 1);
    size_t total = (size_t)backlog.runs;

    gsl_rng *random = must(gsl_rng_alloc(gsl_rng_mt19937));
    gsl_rng_set(random, plan->method.seed);
    struct planned_cell **order = pool_alloc(plan->cells->len, sizeof(void *));
    for (uint32_t turn = 0; turn < plan->method.runs + plan->method.latency_runs; turn++) {
        bool sampled = turn >= plan->method.runs;
        uint32_t round = sampled ? turn - plan->method.runs : turn;
        shuffle_rivals(plan, random, order);
        for (size_t index = 0; index < plan->cells->len && !interrupted(); index++) {
            struct planned_cell *cell = order[index];
            if (runs_left(plan, cell, sampled) == 0 || runs_done(cell, sampled) > round)
                continue;
            progress_show(total - (size_t)backlog.runs, total, backlog.seconds,
                          pool_format("%s, %u thread(s), %s", cell->record->workload,
                                      cell->record->threads, cell->allocator->name));
            count_backlog(&backlog, plan, cell, -1);
            run_cell(plan, path, cell, sampled, round);
            count_backlog(&backlog, plan, cell, 1);
        }
    }
    progress_end();
    gsl_rng_free(random);
    results_save(plan->results, path);
    return !interrupted();
}
