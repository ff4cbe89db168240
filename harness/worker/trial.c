/*
 * One run of a workload. The threads set themselves up and meet at a barrier. The main thread
 * sleeps through the warm-up, reads their counters, sleeps through the run, and reads them again.
 */
#include "harness/common/ping_pong.h"
#include "harness/worker/collectors.h"
#include "harness/worker/convoy.h"
#include "harness/worker/counters.h"
#include "harness/worker/sampling.h"
#include "harness/workloads/runtime/runtime.h"

#include <stdio.h>
#include <stdlib.h>

#define FIRST_MEMORY_INTERVAL_NS 2000000
#define LONGEST_STANDSTILL_NS 2000000000
/* Some milliseconds. */
#define PING_PONG_PATIENCE (1 << 20)

/* Relaxed: they are read after the joins, or only to stop sampling. */
static _Atomic uint64_t last_end_ns;
static _Atomic uint32_t running;
static double transfer_ns; /* the first thread's, until it is joined */

/* A host moves a guest's CPUs, which changes what sharing costs. So a run says where they were. */
static void measure_transfer(const struct worker *worker)
{
    static _Alignas(2 * SL_CACHE_LINE) _Atomic uint32_t ball;
    const struct job *job = the_job;
    if (worker->index >= 2 || job->threads < 2 || job->oversubscribed || job->cpus[0] == NO_CPU ||
        job->kind != JOB_TIMED || !sl_load(&worker->trial->stopping, relaxed))
        return;
    double ns = ping_pong(&ball, worker->index, PING_PONG_PATIENCE);
    if (worker->index == 0)
        transfer_ns = ns;
}

static void *run_worker(void *argument)
{
    const struct worker_thread *thread = argument;
    thread->loop(thread->worker);
    if (sl_fetch_sub(&running, 1, relaxed) == 1)
        sl_store(&last_end_ns, now_ns(), relaxed);
    measure_transfer(thread->worker);
    return NULL;
}

/* Sleeps until the deadline, or in a sampled pass until the threads end if that is earlier. */
static void pass_time(struct job *job, const struct trial *trial, uint64_t start_ns,
                      uint64_t deadline)
{
    static uint64_t interval_ns = FIRST_MEMORY_INTERVAL_NS;
    while (trial->sampling && now_ns() + interval_ns < deadline) {
        sample_memory(job, trial, start_ns, &interval_ns);
        if (sl_load(&running, relaxed) == 0)
            return;
        sleep_until_ns(now_ns() + interval_ns);
    }
    if (deadline != UINT64_MAX)
        sleep_until_ns(deadline);
}

static bool are_all_ready(void *trial)
{
    return sl_load(&((struct trial *)trial)->unready, relaxed) == 0;
}

struct unjoined {
    const struct worker_thread *threads;
    uint32_t count;
};

static bool join_the_ended(void *context)
{
    struct unjoined *unjoined = context;
    while (unjoined->count > 0 &&
           pthread_tryjoin_np(unjoined->threads[unjoined->count - 1].thread, NULL) == 0)
        unjoined->count--;
    return unjoined->count == 0;
}

struct standstill {
    const struct trial *trial;
    uint64_t operations;
};

static bool has_moved(void *context)
{
    const struct standstill *standstill = context;
    return count_operations(standstill->trial) != standstill->operations;
}

static void end_standstill(struct job *job, const struct trial *trial, const struct reading *start)
{
    await_despite_convoy(has_moved, &(struct standstill){trial, start->operations});
    snprintf(job->remark, sizeof job->remark,
             "%.100s with %u threads once finished nothing in 2 s, and went on only when its "
             "threads were made to yield; such a run overstates the throughput",
             job->workload, job->threads);
}

/* Returns the operations a second. */
static double measure(struct job *job, const struct workload *workload, struct trial *trial,
                      double seconds, struct reading readings[2])
{
    bool to_the_end = workload->kind == WORKLOAD_REPLAY;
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
    if (job->oversubscribed)
        await_despite_convoy(are_all_ready, trial);
    counters_read(trial, &readings[0]);
    pthread_barrier_wait(&trial->start);

    uint64_t start_ns = now_ns();
    if (to_the_end) {
        pass_time(job, trial, start_ns, UINT64_MAX);
    } else {
        pass_time(job, trial, start_ns, start_ns + (uint64_t)(job->warm_up_seconds * 1e9));
        sl_store(&trial->measuring, true, relaxed);
        collector_read(0);
        counters_read(trial, &readings[0]);
        /* A period in which nothing finished, on a loaded machine, measures nothing. */
        readings[1] = readings[0];
        while (readings[1].operations == readings[0].operations) {
            if (job->oversubscribed && readings[1].ns - readings[0].ns > LONGEST_STANDSTILL_NS)
                end_standstill(job, trial, &readings[0]);
            else
                pass_time(job, trial, start_ns, readings[1].ns + (uint64_t)(seconds * 1e9));
            counters_read(trial, &readings[1]);
        }
        collector_read(1);
        sl_store(&trial->stopping, true, relaxed);
    }
    struct unjoined unjoined = {threads, trial->threads};
    if (job->oversubscribed && !to_the_end)
        await_despite_convoy(join_the_ended, &unjoined);
    while (unjoined.count > 0)
        pthread_join(threads[--unjoined.count].thread, NULL);
    if (to_the_end) {
        counters_read(trial, &readings[1]);
        readings[0].ns = sl_load(&trial->first_start_ns, relaxed);
        readings[1].ns = sl_load(&last_end_ns, relaxed);
    }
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

void run_trial_on(struct job *job, const struct workload_choice *choice, struct calls calls)
{
    struct reading readings[2];
    counters_open();
    measure(job, choice->workload, new_trial(job, choice, calls, false), job->seconds, readings);
}

void run_trial(struct job *job)
{
    static struct workload_choice choice;
    struct sl_error error;
    if (!workload_parse(job->workload, &choice, &error))
        worker_fail("%s", error.message);
    bool sampling = job->kind == JOB_SAMPLED;
    struct reading readings[2];
    bool collected = choice.workload->kind == WORKLOAD_COLLECTED;
    if (collected)
        confine_to_cpus(job);
    if (job->runtime == RUNTIME_GO) {
        run_go_trial(job, &choice);
        return;
    }
    counters_open();
    if (collected)
        collector_open(job);
    struct trial *trial = new_trial(job, &choice, (struct calls){malloc, free, realloc}, sampling);
    double throughput = measure(job, choice.workload, trial, job->seconds, readings);
    job->began_ns = readings[0].ns;
    job->ended_ns = readings[1].ns;
    if (!sampling) {
        report_metric(job, METRIC_THROUGHPUT, throughput);
        report_metric(job, METRIC_PEAK_RSS, memory_status("VmHWM:"));
        report_metric(job, METRIC_OPERATIONS,
                      (double)(readings[1].operations - readings[0].operations));
        counters_report(job, &readings[0], &readings[1]);
        if (job->threads >= 2 && !job->oversubscribed && job->cpus[0] != NO_CPU)
            report_metric(job, METRIC_TRANSFER, transfer_ns);
        if (choice.workload->kind == WORKLOAD_FREEZING) {
            report_metric(job, METRIC_FREEZES, (double)sl_load(&trial->freezes, relaxed));
            report_metric(job, METRIC_STOPPING_FREEZES,
                          (double)sl_load(&trial->stopping_freezes, relaxed));
        }
        if (collected)
            collector_report(job, (double)(readings[1].ns - readings[0].ns) / 1e9);
        return;
    }
    report_samples(job, trial);
    if (choice.workload->has_empty_loop) {
        trial = new_trial(job, &choice, (struct calls){malloc_nothing, free_nothing, NULL}, false);
        report_metric(job, METRIC_EMPTY_LOOP,
                      measure(job, choice.workload, trial, job->seconds / 2, readings));
    }
}
