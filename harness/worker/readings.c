#include "harness/worker/readings.h"

#include "harness/workloads/runtime/runtime.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

struct job *the_job;

void report_metric(enum metric metric, double value)
{
    if (the_job->reading_count < METRICS && isfinite(value))
        the_job->readings[the_job->reading_count++] = (struct metric_value){metric, value};
}

void job_adopt(struct job *job)
{
    the_job = job;
    failure_text = job->error;
}

struct job *job_open(int descriptor)
{
    struct job *job = mmap(NULL, sizeof *job, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    if (job == MAP_FAILED) {
        fputs("this program is started by `spanlab`, and not by hand\n", stderr);
        exit(2);
    }
    close(descriptor);
    job_adopt(job);
    return job;
}

const struct workload_choice *job_workload(void)
{
    static struct workload_choice choice;
    struct sl_error error;
    const char *library = the_job->workload_library;
    if (*library ? !workload_parse_plugin(the_job->workload, library, &choice, &error)
                 : !workload_parse(the_job->workload, &choice, &error))
        worker_fail("%s", error.message);
    return &choice;
}

struct trial *new_trial(const struct workload_choice *choice, struct calls calls, bool sampling)
{
    const struct job *job = the_job;
    struct trial *trial = worker_scratch(1, sizeof *trial);
    trial->values = choice->values;
    trial->configuration = job->configuration;
    trial->threads = job->threads;
    trial->unready = job->threads;
    trial->sampling = sampling;
    trial->input = job->input;
    trial->workers =
        job->takes_turns ? the_job->workers : worker_scratch(job->threads, sizeof *trial->workers);
    pthread_barrier_init(&trial->start, NULL, job->threads + 1);
    uint64_t seed = job->seed;
    for (uint32_t index = 0; index < job->threads; index++) {
        struct worker *worker = &trial->workers[index];
        *worker = (struct worker){.trial = trial,
                                  .calls = calls_completed(calls),
                                  .index = index,
                                  .until_sample = 1,
                                  .random = random_next(&seed)};
        worker->samples = sampling ? worker_scratch(1, sizeof *worker->samples) : NULL;
    }
    return trial;
}

void require_true_end(const struct workload *workload, const struct worker *worker)
{
    if (!worker->is_ready)
        worker_fail("the workload's loop returned without a call of worker_ready()");
    if (!workload->has_end && !sl_load(&worker->trial->stopping, relaxed))
        worker_fail("the workload's loop returned before worker_did() told it to; one that ends by "
                    "itself needs `.has_end = true`");
}

uint64_t count_operations(const struct trial *trial)
{
    uint64_t operations = 0;
    for (uint32_t index = 0; index < trial->threads; index++)
        operations += (uint64_t)sl_load(&trial->workers[index].operations, relaxed);
    return operations;
}

void require_no_early_start(const struct trial *trial)
{
    if (count_operations(trial) > 0)
        worker_fail("the workload counted operations without a call of worker_ready()");
}

void add_direct_calls(const struct trial *trial, struct sl_stats *stats)
{
    for (const struct worker *worker = trial->workers; worker < trial->workers + trial->threads;
         worker++) {
        stats->lock_waits += (uint64_t)sl_load(&worker->thread.lock_waits, relaxed);
        stats->cas_retries += (uint64_t)sl_load(&worker->thread.cas_retries, relaxed);
        stats->central_pushes += (uint64_t)sl_load(&worker->central_pushes, relaxed);
        stats->central_pops += (uint64_t)sl_load(&worker->central_pops, relaxed);
        stats->page_heap_calls += (uint64_t)sl_load(&worker->page_heap_calls, relaxed);
        for (size_t index = 0; index < SL_PLUGIN_COUNTERS; index++)
            stats->counters[index] += (uint64_t)sl_load(&worker->thread.counters[index], relaxed);
    }
}

void report_heap_events(const struct sl_stats *first, const struct sl_stats *last)
{
    report_metric(METRIC_LOCK_WAITS, (double)(last->lock_waits - first->lock_waits));
    report_metric(METRIC_CAS_RETRIES, (double)(last->cas_retries - first->cas_retries));
    report_metric(METRIC_CENTRAL_PUSHES, (double)(last->central_pushes - first->central_pushes));
    report_metric(METRIC_CENTRAL_POPS, (double)(last->central_pops - first->central_pops));
    report_metric(METRIC_PAGE_HEAP_CALLS, (double)(last->page_heap_calls - first->page_heap_calls));
    report_metric(METRIC_RELEASE_CALLS, (double)(last->release_calls - first->release_calls));
    if (last->class_count > 0)
        report_metric(METRIC_CACHED_BYTES, (double)last->cached_bytes);
    for (size_t index = 0; index < SL_PLUGIN_COUNTERS; index++) {
        const char *name = last->counter_names[index];
        snprintf(the_job->counter_names[index], SL_COUNTER_NAME_BYTES, "%s", name ? name : "");
        the_job->counters[index] = last->counters[index] - first->counters[index];
    }
}

void report_cycles(const struct sl_gc_stats *first, const struct sl_gc_stats *last, double seconds)
{
    report_metric(METRIC_GC_CYCLES, (double)(last->cycles - first->cycles));
    if (last->pauses > first->pauses) {
        report_metric(METRIC_PAUSE_P50, (double)sl_gc_pause_quantile(last, first, 0.5));
        report_metric(METRIC_PAUSE_P99, (double)sl_gc_pause_quantile(last, first, 0.99));
        report_metric(METRIC_PAUSE_MAX, (double)sl_gc_pause_quantile(last, first, 1));
    }
    /* Boehm's collector has no assists, and gives no marked bytes either. */
    if (last->marked_total_bytes == first->marked_total_bytes)
        return;
    double assist_ns = (double)(last->assist_ns - first->assist_ns);
    report_metric(METRIC_ASSIST_TIME, assist_ns / 1e7 / seconds / the_job->threads);
    report_metric(METRIC_MARK_TIME,
                  (assist_ns + (double)(last->background_ns - first->background_ns)) /
                      (double)(last->cycles - first->cycles));
}
