/*
 * One run of a workload. The threads set themselves up and meet at a barrier. The main thread
 * sleeps through the warm-up, reads their counters, sleeps through the run, and reads them again.
 * In a job that takes turns, `bench` says when the run is over.
 */
#include "harness/worker/collectors.h"
#include "harness/worker/counters.h"
#include "harness/worker/own_code.h"
#include "harness/worker/serving.h"
#include "harness/workloads/runtime/runtime.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#define FIRST_MEMORY_INTERVAL_NS 2000000
#define READY_POLL_NS 200000
#define SIMULATED_INTERVAL_NS 20000000000
#define LONGEST_STANDSTILL_NS 2000000000

/* Relaxed: they are read after the joins, or only to stop sampling. */
static _Atomic uint64_t last_end_ns;
static _Atomic uint32_t running;

/* The main thread's, from both ends of the measured period. */
static struct reading readings[2];
static struct sl_gc_stats collections[2];

static const struct workload *running_workload; /* constant while there are threads */

static void *run_worker(void *argument)
{
    const struct worker_thread *thread = argument;
    thread->loop(thread->worker);
    require_true_end(running_workload, thread->worker);
    if (sl_fetch_sub(&running, 1, relaxed) == 1)
        sl_store(&last_end_ns, job_now_ns(the_job), relaxed);
    return NULL;
}

/* Sleeps until the deadline, or in a sampled pass until the threads end if that is earlier. */
static void pass_time(const struct trial *trial, uint64_t start_ns, uint64_t deadline)
{
    static uint64_t interval_ns = FIRST_MEMORY_INTERVAL_NS;
    while (trial->sampling && !trial->pass_time && now_ns() + interval_ns < deadline) {
        sample_memory(trial, now_ns() - start_ns, &interval_ns, false);
        if (sl_load(&running, relaxed) == 0)
            return;
        sleep_until_ns(now_ns() + interval_ns);
    }
    if (deadline != UINT64_MAX)
        sleep_until_ns(deadline);
}

/* Its caller takes the samples, so that they fall at the same calls under every allocator. */
static void skip_time(const struct trial *trial, uint64_t ns)
{
    static uint64_t interval_ns = SIMULATED_INTERVAL_NS;
    uint64_t before_ns = sl_fetch_add(&the_job->skipped_ns, ns, relaxed);
    if (trial->sampling &&
        before_ns / SIMULATED_INTERVAL_NS != (before_ns + ns) / SIMULATED_INTERVAL_NS)
        sample_memory(trial, before_ns + ns, &interval_ns, true);
}

static void end_standstill(struct job *job, const struct trial *trial, uint64_t operations)
{
    while (wait_despite_convoy(count_operations(trial) == operations))
        continue;
    snprintf(job->remark, sizeof job->remark,
             "%.100s with %u threads once finished nothing in 2 s, and went on only when its "
             "threads were made to yield; such a run overstates the throughput",
             job->workload, job->threads);
}

static void take_turns(struct job *job, const struct trial *trial)
{
    raise(SIGSTOP);
    while (sem_wait(&job->last_turn) != 0)
        continue;
    counters_read(trial, &readings[1]);
}

static void run_for(struct job *job, const struct trial *trial, uint64_t start_ns, double seconds)
{
    /* A period in which nothing finished, on a loaded machine, measures nothing. */
    readings[1] = readings[0];
    while (readings[1].operations == readings[0].operations) {
        if (job->oversubscribed && readings[1].ns - readings[0].ns > LONGEST_STANDSTILL_NS)
            end_standstill(job, trial, readings[0].operations);
        else
            pass_time(trial, start_ns, readings[1].ns + (uint64_t)(seconds * 1e9));
        counters_read(trial, &readings[1]);
    }
}

/* Returns the operations a second. */
static double measure(const struct workload *workload, struct trial *trial, double seconds)
{
    struct job *job = the_job;
    bool to_the_end = workload->has_end;
    running_workload = workload;
    if (workload->prepare)
        workload->prepare(trial);
    struct worker_thread *threads = worker_scratch(trial->threads, sizeof *threads);
    sl_store(&running, trial->threads, relaxed);
    sl_store(&trial->measuring, to_the_end, relaxed);
    for (uint32_t index = 0; index < trial->threads; index++) {
        threads[index].worker = &trial->workers[index];
        threads[index].loop = trial->sampling ? workload->sampled : workload->timed;
        start_thread(&threads[index], run_worker, job->cpus[index]);
    }
    for (; sl_load(&trial->unready, relaxed) > 0; require_no_early_start(trial)) {
        if (!wait_despite_convoy(job->oversubscribed))
            sleep_until_ns(now_ns() + READY_POLL_NS);
    }
    wait_despite_convoy(false);
    if (job->takes_turns && to_the_end)
        raise(SIGSTOP);
    counters_read(trial, &readings[0]);
    pthread_barrier_wait(&trial->start);

    uint64_t start_ns = now_ns();
    if (to_the_end) {
        pass_time(trial, start_ns, UINT64_MAX);
    } else {
        pass_time(trial, start_ns, start_ns + (uint64_t)(job->warm_up_seconds * 1e9));
        sl_store(&trial->measuring, true, relaxed);
        collector_read(&collections[0]);
        counters_read(trial, &readings[0]);
        if (job->takes_turns)
            take_turns(job, trial);
        else
            run_for(job, trial, start_ns, seconds);
        collector_read(&collections[1]);
        sl_store(&trial->stopping, true, relaxed);
    }
    bool polls = job->oversubscribed && !to_the_end;
    uint32_t left = trial->threads;
    do {
        while (left > 0 &&
               (polls ? pthread_tryjoin_np : pthread_join)(threads[left - 1].thread, NULL) == 0)
            left--;
    } while (wait_despite_convoy(left > 0));
    if (to_the_end) {
        counters_read(trial, &readings[1]);
        if (!job->takes_turns)
            readings[0].ns = sl_load(&trial->first_start_ns, relaxed);
        readings[1].ns = sl_load(&last_end_ns, relaxed);
    }
    if (job->turns_throughput > 0)
        return job->turns_throughput;
    return (double)(readings[1].operations - readings[0].operations) * 1e9 /
           (double)(readings[1].ns - readings[0].ns);
}

static void *malloc_nothing(size_t bytes)
{
    static _Thread_local uint64_t only_block;
    (void)bytes;
    return &only_block;
}

static void free_nothing(void *block)
{
    (void)block;
}

void run_trial_on(const struct workload_choice *choice, struct calls calls)
{
    counters_open();
    measure(choice->workload, new_trial(choice, calls, false), the_job->seconds);
}

void run_trial(struct job *job)
{
    const struct workload_choice *choice = job_workload();
    bool sampling = job->kind == JOB_SAMPLED;
    bool collected = choice->workload->kind == WORKLOAD_COLLECTED;
    if (collected)
        confine_to_cpus(job);
    if (job->runtime == RUNTIME_GO) {
        run_go_trial(job, choice);
        return;
    }
    copy_code_pages();
    counters_open();
    if (collected)
        collector_open(job);
    struct trial *trial = new_trial(choice, calls_from(served_with_malloc), sampling);
    trial->pass_time = job->moves_clock ? skip_time : NULL;
    double throughput = measure(choice->workload, trial, job->seconds);
    job->began_ns = readings[0].ns;
    job->ended_ns = readings[1].ns;
    if (!sampling) {
        report_metric(METRIC_THROUGHPUT, throughput);
        report_metric(METRIC_PEAK_RSS, process_status("VmHWM:"));
        report_metric(METRIC_OPERATIONS, (double)(readings[1].operations - readings[0].operations));
        counters_report(&readings[0], &readings[1]);
        if (choice->workload->kind == WORKLOAD_FREEZING) {
            report_metric(METRIC_FREEZES, (double)sl_load(&trial->freezes, relaxed));
            report_metric(METRIC_STOPPING_FREEZES,
                          (double)sl_load(&trial->stopping_freezes, relaxed));
        }
        if (collected)
            collector_report(&collections[0], &collections[1],
                             (double)(readings[1].ns - readings[0].ns) / 1e9);
        return;
    }
    report_samples(trial);
    if (choice->workload->has_empty_loop) {
        trial = new_trial(choice, (struct calls){malloc_nothing, .free = free_nothing}, false);
        report_metric(METRIC_EMPTY_LOOP, measure(choice->workload, trial, job->seconds / 2));
    }
}
