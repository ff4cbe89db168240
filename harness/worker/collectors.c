#include "harness/worker/collectors.h"

#include "core/base/os.h"
#include "core/gc/state/records.h"
#include "harness/workloads/runtime/runtime.h"

#include <dlfcn.h>
#include <errno.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>

/* From Boehm's gc.h, so that spanlab builds without it. */
enum { BOEHM_BEFORE_STOP = 6, BOEHM_AFTER_START = 9 };

static pthread_mutex_t boehm_mutex = PTHREAD_MUTEX_INITIALIZER;
static struct sl_gc_stats boehm_stats; /* guarded by boehm_mutex */
static uint64_t boehm_stop_ns;         /* the same */

static void load_boehm(const struct job *job)
{
    the_collector.boehm = dlopen(job->collector, RTLD_NOW);
    if (!the_collector.boehm)
        worker_fail("%s", dlerror());
}

void boehm_ask_version(struct job *job)
{
    load_boehm(job);
    unsigned int version = BOEHM("GC_get_version", unsigned int (*)(void))();
    snprintf(job->version, sizeof job->version, "%u.%u.%u", version >> 16, version >> 8 & 255,
             version & 255);
}

/* Both events come while the world runs, so no stopped thread can have the mutex. */
static void on_boehm_event(int event)
{
    if (event != BOEHM_BEFORE_STOP && event != BOEHM_AFTER_START)
        return;
    uint64_t now = now_ns();
    pthread_mutex_lock(&boehm_mutex);
    if (event == BOEHM_AFTER_START) {
        sl_record_pause_length(&boehm_stats, now - boehm_stop_ns);
        boehm_stats.cycles++;
    }
    boehm_stop_ns = now;
    pthread_mutex_unlock(&boehm_mutex);
}

static void start_boehm(struct job *job)
{
    char markers[16];
    snprintf(markers, sizeof markers, "%u", sl_os_cpu_count());
    setenv("GC_MARKERS", markers, 1);
    load_boehm(job);
    /* By default it pads each object for pointers past its end, which makes a 16-byte node 32. */
    BOEHM("GC_set_all_interior_pointers", void (*)(int))(0);
    BOEHM("GC_init", void (*)(void))();
    BOEHM("GC_allow_register_threads", void (*)(void))();
    /* It has a limit of its own, 16 in the usual builds. */
    int marking = BOEHM("GC_get_parallel", int (*)(void))() + 1;
    if (marking < (int)sl_os_cpu_count())
        snprintf(job->remark, sizeof job->remark,
                 "it marks with at most %d thread(s), however many CPUs a cell has", marking);
    BOEHM("GC_set_on_collection_event", void (*)(void (*)(int)))(on_boehm_event);
    /* The main thread only sleeps, and should not be woken for each stop. */
    BOEHM("GC_unregister_my_thread", int (*)(void))();
}

void confine_to_cpus(const struct job *job)
{
    cpu_set_t cpus[8] = {0};
    for (uint32_t index = 0; index < job->threads && job->cpus[index] != NO_CPU; index++)
        CPU_SET_S((size_t)job->cpus[index], sizeof cpus, cpus);
    if (job->cpus[0] != NO_CPU && sched_setaffinity(0, sizeof cpus, cpus) != 0)
        worker_fail("cannot confine the process to its CPUs: %s", strerror(errno));
}

void collector_open(struct job *job)
{
    struct sl_error error;
    pthread_barrier_init(&the_collector.finish, NULL, job->threads);
    if (job->runtime == RUNTIME_BOEHM)
        start_boehm(job);
    else if (!(the_collector.gc = sl_gc_create(job->configuration, &error)))
        worker_fail("%s", error.message);
}

void collector_read(struct sl_gc_stats *stats)
{
    if (the_collector.gc && the_job->kind == JOB_TRACED && !sl_gc_trace_start(the_collector.gc))
        worker_fail("no memory for a trace");
    if (the_collector.gc)
        sl_gc_stats(the_collector.gc, stats);
    if (!the_collector.boehm)
        return;
    pthread_mutex_lock(&boehm_mutex);
    *stats = boehm_stats;
    pthread_mutex_unlock(&boehm_mutex);
}

void collector_report(const struct sl_gc_stats *first, const struct sl_gc_stats *last,
                      double seconds)
{
    double cycles = (double)(last->cycles - first->cycles);
    if (the_collector.gc && the_job->kind == JOB_TRACED &&
        !sl_gc_trace_write(the_collector.gc, the_job->input))
        worker_fail("cannot write the trace: %s", strerror(errno));
    report_cycles(first, last, seconds);
    if (!the_collector.gc || cycles == 0)
        return;
    double floating = (double)(last->marked_total_bytes - first->marked_total_bytes) / cycles -
                      (double)the_collector.live_bytes;
    report_metric(METRIC_FLOATING_GARBAGE, floating > 0 ? floating : 0);
}
