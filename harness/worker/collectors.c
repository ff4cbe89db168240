#include "harness/worker/collectors.h"

#include "core/base/os.h"
#include "core/gc/records.h"
#include "harness/workloads/collected.h"

#include <dlfcn.h>
#include <errno.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>

/* From Boehm's gc.h, so that spanlab builds without it. */
enum { BOEHM_BEFORE_STOP = 6, BOEHM_AFTER_START = 9 };

/* Constant while the threads run. */
static struct sl_gc *gc;
static void *boehm;

static pthread_barrier_t finish;
static struct sl_gc_stats readings[2];
/* What a collection marks while no thread runs. Written by one thread, and read after its join. */
static uint64_t live_bytes;

static pthread_mutex_t boehm_mutex = PTHREAD_MUTEX_INITIALIZER;
static struct sl_gc_stats boehm_stats; /* guarded by boehm_mutex */
static uint64_t boehm_stop_ns;         /* the same */

/* Calls a function of Boehm's, whose type is given. */
#define BOEHM(name, type) (*(type *)&(void *){boehm_function(name)})
typedef void (*procedure)(void);
typedef void *(*allocation)(size_t);

static void *boehm_function(const char *name)
{
    void *symbol = dlsym(boehm, name);
    if (!symbol)
        worker_fail("Boehm's library has no %s", name);
    return symbol;
}

static void load_boehm(const struct job *job)
{
    boehm = dlopen(job->collector, RTLD_NOW);
    if (!boehm)
        worker_fail("%s", dlerror());
}

void boehm_ask_version(struct job *job)
{
    typedef unsigned int (*question)(void);
    load_boehm(job);
    unsigned int version = BOEHM("GC_get_version", question)();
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
    typedef void (*subscription)(void (*)(int));
    typedef int (*question)(void);
    typedef void (*setting)(int);
    char markers[16];
    snprintf(markers, sizeof markers, "%u", sl_os_cpu_count());
    setenv("GC_MARKERS", markers, 1);
    load_boehm(job);
    /* By default it pads each object for pointers past its end, which makes a 16-byte node 32. */
    BOEHM("GC_set_all_interior_pointers", setting)(0);
    BOEHM("GC_init", procedure)();
    BOEHM("GC_allow_register_threads", procedure)();
    /* It has a limit of its own, 16 in the usual builds. */
    int marking = BOEHM("GC_get_parallel", question)() + 1;
    if (marking < (int)sl_os_cpu_count())
        snprintf(job->remark, sizeof job->remark,
                 "it marks with at most %d thread(s), however many CPUs a cell has", marking);
    BOEHM("GC_set_on_collection_event", subscription)(on_boehm_event);
    /* The main thread only sleeps, and should not be woken for each stop. */
    BOEHM("GC_unregister_my_thread", question)();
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
    pthread_barrier_init(&finish, NULL, job->threads);
    if (job->runtime == RUNTIME_BOEHM)
        start_boehm(job);
    else if (!(gc = sl_gc_create(job->configuration, &error)))
        worker_fail("%s", error.message);
}

const struct sl_heap *collector_heap(void)
{
    return gc ? sl_gc_heap(gc) : NULL;
}

void collector_read(size_t end)
{
    if (gc && the_job->kind == JOB_TRACED && !sl_gc_trace_start(gc))
        worker_fail("no memory for a trace");
    if (gc)
        sl_gc_stats(gc, &readings[end]);
    if (!boehm)
        return;
    pthread_mutex_lock(&boehm_mutex);
    readings[end] = boehm_stats;
    pthread_mutex_unlock(&boehm_mutex);
}

void collector_report(struct job *job, double seconds)
{
    const struct sl_gc_stats *first = &readings[0];
    const struct sl_gc_stats *last = &readings[1];
    double cycles = (double)(last->cycles - first->cycles);
    if (gc && job->kind == JOB_TRACED && !sl_gc_trace_write(gc, job->input))
        worker_fail("cannot write the trace: %s", strerror(errno));
    report_cycles(job, first, last, seconds);
    if (!gc || cycles == 0)
        return;
    double floating = (double)(last->marked_total_bytes - first->marked_total_bytes) / cycles -
                      (double)live_bytes;
    report_metric(job, "floating_garbage", "bytes", floating > 0 ? floating : 0);
}

struct hand hand_open(struct worker *worker)
{
    typedef int (*with_stack)(void *);
    struct hand hand = {.worker = worker, .sampled = worker->trial->sampling};
    if (gc) {
        hand.mutator = require_object(sl_gc_attach(gc));
        return hand;
    }
    void *stack_base[2] = {0};
    if (BOEHM("GC_get_stack_base", with_stack)(stack_base) != 0 ||
        BOEHM("GC_register_my_thread", with_stack)(stack_base) != 0)
        worker_fail("Boehm's collector refused a thread");
    hand.alloc = BOEHM("GC_malloc", allocation);
    hand.alloc_atomic = BOEHM("GC_malloc_atomic", allocation);
    return hand;
}

void **hand_roots(struct hand *hand, size_t count)
{
    typedef void (*with_range)(void *, void *);
    if (hand->mutator)
        return sl_gc_push(hand->mutator, count);
    void **slots = worker_scratch(count, sizeof *slots);
    BOEHM("GC_add_roots", with_range)(slots, slots + count);
    return slots;
}

void hand_ready(struct hand *hand)
{
    if (hand->mutator)
        sl_gc_block(hand->mutator);
    worker_ready(hand->worker);
    if (hand->mutator)
        sl_gc_unblock(hand->mutator);
}

void hand_close(struct hand *hand)
{
    typedef int (*question)(void);
    if (!hand->mutator) {
        BOEHM("GC_unregister_my_thread", question)();
        return;
    }
    sl_gc_block(hand->mutator);
    if (pthread_barrier_wait(&finish) != 0) {
        struct sl_gc_stats stats;
        sl_gc_unblock(hand->mutator);
        sl_gc_collect(hand->mutator);
        sl_gc_block(hand->mutator);
        sl_gc_stats(gc, &stats);
        live_bytes = stats.marked_bytes;
    }
    pthread_barrier_wait(&finish);
    sl_gc_detach(hand->mutator);
}
