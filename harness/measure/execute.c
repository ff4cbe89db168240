/*
 * The order of the runs. Each round runs every cell once. The allocators of one workload and thread
 * count run back to back, in a new random order each time, so that drift hits them all alike.
 */
#include "harness/measure/plan.h"

#include "harness/common/basics.h"
#include "harness/common/util.h"
#include "harness/machine/topology.h"
#include "harness/measure/progress.h"
#include "harness/recordings/recording.h"

#include <gsl/gsl_randist.h>

#include <math.h>
#include <stdlib.h>
#include <string.h>

static void fail_cell(struct cell *cell, const char *error)
{
    json_object_set_new(cell->record, "error", json_text(error));
    notice("FAILED: %s on %s with %u thread(s): %s", cell->task->choice.label,
           cell->allocator->name, cell->threads, error);
}

static uint32_t runs_left(const struct plan *plan, const struct cell *cell, bool sampled)
{
    double wanted = !sampled ? plan->runs : cell->task->program ? 0 : plan->latency_runs;
    double done = number_at(cell->record, sampled ? "sampled_runs" : "runs");
    return cell_error(cell->record) || done >= wanted ? 0 : (uint32_t)(wanted - done);
}

static size_t all_runs_left(const struct plan *plan, double *seconds)
{
    size_t runs = 0;
    *seconds = 0;
    for (const struct cell *cell = plan->cells; cell < plan->cells + plan->cell_count; cell++) {
        uint32_t left = runs_left(plan, cell, false) + runs_left(plan, cell, true);
        runs += left;
        *seconds += left * cell->last_seconds;
    }
    return runs;
}

static void keep_answer(struct plan *plan, struct cell *cell, const struct job *job,
                        const char *counter)
{
    for (const struct metric *metric = job->metrics; metric < job->metrics + job->metric_count;
         metric++) {
        bool whole = metric->value == floor(metric->value) && metric->value < 1e18;
        json_array_append_new(array_at(object_at(cell->record, "samples"), metric->name),
                              whole ? json_integer((json_int_t)metric->value)
                                    : json_real(metric->value));
        /* Only throughput has a unit that depends on the workload. */
        if (strcmp(metric->name, "throughput") == 0)
            json_object_set_new(cell->record, "unit", json_string(metric->unit));
        else
            json_object_set_new(object_at(plan->results, "units"), metric->name,
                                json_string(metric->unit));
    }
    if (*job->remark)
        plan_note(plan, format_text("%s: %s", cell->allocator->name, job->remark));
    if (*job->bottleneck)
        json_object_set_new(cell->record, "bottleneck", json_text(job->bottleneck));
    if (*job->allocator_limit)
        json_object_set_new(cell->record, "allocator_limit", json_text(job->allocator_limit));
    if (*job->caveat)
        json_object_set_new(cell->record, "caveat", json_text(job->caveat));
    if (job->moment_count > 0 && !json_object_get(cell->record, "timeline")) {
        for (const struct moment *moment = job->moments; moment < job->moments + job->moment_count;
             moment++)
            json_array_append_new(array_at(cell->record, "timeline"),
                                  json_pack("[III]", (json_int_t)(moment->seconds * 1e6),
                                            (json_int_t)moment->rss_bytes / 1024,
                                            (json_int_t)moment->live_bytes / 1024));
    }
    json_object_set_new(cell->record, counter,
                        json_integer((json_int_t)number_at(cell->record, counter) + 1));
}

struct job *plan_job(const struct plan *plan, const struct cell *cell, enum job_kind kind,
                     uint32_t round)
{
    struct task *task = cell->task;
    if (task->lanes > 0 && !task->events)
        task->events = recording_unpack(task->choice.text, task->lanes);
    struct job *job = job_begin(kind);
    snprintf(job->workload, sizeof job->workload, "%s", cell->task->choice.label);
    job->threads = cell->threads;
    job->oversubscribed = flag_at(cell->record, "oversubscribed");
    job->seconds = plan->seconds;
    job->warm_up_seconds = plan->warm_up_seconds;
    /* All allocators of a round get the same requests, and each round gets others. */
    job->seed = plan->seed * 1000003 + round;
    job->input = cell->task->events ? fileno(cell->task->events) : -1;
    place_threads(plan->topology, plan->pin, plan->pair, cell->threads, job->cpus, NULL);
    if (plan->simulated)
        model_lay_out(&plan->model, plan->topology, cell->threads, job->cpus, &job->layout);
    return job;
}

static void run_cell(struct plan *plan, struct cell *cell, bool sampled, uint32_t round)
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
        keep_answer(plan, cell, job, sampled ? "sampled_runs" : "runs");
    else if (!interrupted())
        fail_cell(cell, job->error);
}

static void self_test(struct plan *plan, const struct allocator *allocator)
{
    struct job *job = job_begin(JOB_SELF_TEST);
    if (job_run(job, &(struct launch){.allocator = allocator,
                                      .timeout_seconds = plan_timeout(plan, NULL)}) ||
        interrupted())
        return;
    for (struct cell *cell = plan->cells; cell < plan->cells + plan->cell_count; cell++) {
        if (cell->allocator == allocator &&
            runs_left(plan, cell, false) + runs_left(plan, cell, true) > 0)
            fail_cell(cell, job->error);
    }
}

static void shuffle_groups(const struct plan *plan, const gsl_rng *random, size_t *order)
{
    for (size_t first = 0, end = 0; first < plan->cell_count; first = end) {
        while (end < plan->cell_count && plan->cells[end].leader == &plan->cells[first]) {
            order[end] = end;
            end++;
        }
        gsl_ran_shuffle(random, order + first, end - first, sizeof *order);
    }
}

bool plan_execute(struct plan *plan, const char *results_path)
{
    catch_interrupts();
    for (size_t index = 0; !plan->simulated && index < plan->allocator_count && !interrupted();
         index++)
        self_test(plan, &plan->allocators[index]);
    results_save(plan->results, results_path);

    gsl_rng *random = must(gsl_rng_alloc(gsl_rng_mt19937));
    gsl_rng_set(random, plan->seed);
    size_t *order = new_array(plan->cell_count, sizeof *order);
    double seconds_left = 0;
    size_t total = all_runs_left(plan, &seconds_left);
    for (uint32_t turn = 0; turn < plan->runs + plan->latency_runs; turn++) {
        bool sampled = turn >= plan->runs;
        uint32_t round = sampled ? turn - plan->runs : turn;
        shuffle_groups(plan, random, order);
        for (size_t index = 0; index < plan->cell_count && !interrupted(); index++) {
            struct cell *cell = &plan->cells[order[index]];
            if (runs_left(plan, cell, sampled) == 0 ||
                number_at(cell->record, sampled ? "sampled_runs" : "runs") > round)
                continue;
            char *what = format_text("%s, %u thread(s), %s", cell->task->choice.label,
                                     cell->threads, cell->allocator->name);
            size_t left = all_runs_left(plan, &seconds_left);
            progress_show(total - left, total, seconds_left, what);
            free(what);
            run_cell(plan, cell, sampled, round);
            results_save(plan->results, results_path);
        }
    }
    progress_end();
    gsl_rng_free(random);
    free(order);
    return !interrupted();
}
