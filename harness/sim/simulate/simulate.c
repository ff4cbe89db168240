/*
 * One simulated run: what harness/worker/ does for a workload, on fibers. Unless the job gives
 * virtual seconds, the warm-up and the measured stretch each last a set number of accesses, so that
 * a run's real time hardly depends on the allocator.
 */
#include "harness/sim/simulate/simulate.h"

#include "core/base/os.h"
#include "core/gc/collector.h"
#include "harness/sim/simulate/limits.h"
#include "harness/sim/simulate/lines.h"
#include "harness/worker/readings.h"
#include "harness/workloads/collected.h"

#include <spanlab/bits.h>

#include <stdio.h>
#include <unistd.h>

enum { LEAST_ACCESSES = 16000000, ACCESSES_EACH = 1500000, LEAST_CYCLES = 4, MOST_STRETCHES = 4 };
enum { MOST_WARM_UP_STRETCHES = 3 };
#define SECOND 1e12

static struct workload_choice choice;
static struct sl_config config;
static struct trial *trial;
static struct sl_heap *heap;
static struct sl_gc *gc;
static uint32_t ready_threads;

static struct moment_of_run {
    uint64_t time, accesses, operations;
    struct sl_stats heap;
    struct sl_gc_stats gc;
} moments[3]; /* all threads are ready; the warm-up is over; the end */
static size_t moment_count;

static void *virtual_malloc(size_t bytes)
{
    return sl_cache_alloc(machine.fiber->cache, bytes);
}

static void virtual_free(void *block)
{
    sl_cache_free(machine.fiber->cache, block);
}

static void *virtual_realloc(void *block, size_t bytes)
{
    return sl_cache_resize(machine.fiber->cache, block, bytes);
}

void *worker_scratch(size_t count, size_t bytes)
{
    return sl_os_map(NULL, count * bytes + 1, SL_MAP_MEMORY);
}

/* With the hooks off, so that looking costs nothing. */
static void read_moment(uint64_t now)
{
    struct moment_of_run *moment = &moments[moment_count];
    struct fiber *fiber = machine.fiber;
    machine.fiber = NULL;
    *moment = (struct moment_of_run){.time = now, .accesses = timing.accesses};
    if (heap || gc)
        sl_heap_stats(gc ? gc->heap : heap, &moment->heap);
    if (gc)
        moment->gc = gc->stats;
    moment->operations = count_operations(trial);
    add_direct_calls(trial, &moment->heap);
    machine.fiber = fiber;
}

static bool has_laggard(void)
{
    for (const struct fiber *fiber = machine.fibers; fiber < machine.fibers + machine.fiber_count;
         fiber++) {
        if (!fiber->ended && !fiber->in_background &&
            timing.timers[fiber->number].own_accesses < ACCESSES_EACH * 2 / 3)
            return true;
    }
    return false;
}

static void observe(uint64_t now)
{
    if (moment_count == 0)
        return;
    const struct moment_of_run *last = &moments[moment_count - 1];
    double seconds = moment_count == 1 ? the_job->warm_up_seconds : the_job->seconds;
    uint64_t stretch = LEAST_ACCESSES + (uint64_t)ACCESSES_EACH * trial->threads;
    uint64_t accesses = timing.accesses - last->accesses;
    if (now <= last->time ||
        (seconds > 0 ? (double)(now - last->time) < seconds * SECOND : accesses < stretch))
        return;
    /* Threads may have queued to start, and the last must be warm too. */
    if (moment_count == 1 && seconds == 0 && accesses < MOST_WARM_UP_STRETCHES * stretch &&
        has_laggard())
        return;
    /* A collected heap is steady only over whole cycles, so its stretches end as one does. */
    static uint64_t cycles_seen;
    bool cycle_ended = gc && gc->stats.cycles != cycles_seen && accesses > stretch + (1 << 15);
    cycles_seen = gc ? gc->stats.cycles : 0;
    if (gc && seconds == 0 && accesses < MOST_STRETCHES * stretch &&
        (!cycle_ended || cycles_seen - last->gc.cycles < LEAST_CYCLES))
        return;
    read_moment(now);
    if (moments[moment_count].operations == last->operations)
        return;
    if (++moment_count == SL_COUNT_OF(moments))
        machine_stop();
    timing.measured_from = now;
    limits_clear();
}

void worker_ready(struct worker *worker)
{
    if (++ready_threads < trial->threads) {
        machine_sleep(trial, 0);
    } else {
        machine_wake(trial, UINT32_MAX);
        read_moment(timing.timers[machine.fiber->number].clock);
        moment_count = 1;
    }
    /* Real threads never start in step. */
    machine_sleep(worker, 1 + random_below(&worker->random, 20000));
}

void worker_in_new_thread(struct worker *worker, void (*loop)(struct worker *))
{
    struct sl_cache *own = machine.fiber->cache;
    machine.engine->charge(COST_THREAD);
    machine.fiber->cache = require_object(sl_cache_create(heap));
    loop(worker);
    sl_cache_destroy(machine.fiber->cache);
    machine.fiber->cache = own;
}

/* There is no sampled pass. */
void sample_latency(struct worker *worker, uint64_t start_ns)
{
    (void)worker;
    (void)start_ns;
}

void sample_page(struct worker *worker, void *block)
{
    (void)worker;
    (void)block;
}

struct hand hand_open(struct worker *worker)
{
    return (struct hand){.mutator = require_object(sl_gc_attach(gc)), .worker = worker};
}

void **hand_roots(struct hand *hand, size_t count)
{
    return sl_gc_push(hand->mutator, count);
}

void hand_ready(struct hand *hand)
{
    sl_gc_block(hand->mutator);
    worker_ready(hand->worker);
    sl_gc_unblock(hand->mutator);
}

void hand_close(struct hand *hand)
{
    sl_gc_detach(hand->mutator);
}

static void *run_worker(void *worker)
{
    if (heap)
        machine.fiber->cache = require_object(sl_cache_create(heap));
    choice.workload->timed(worker);
    return NULL;
}

static void *start_trial(void *unused)
{
    struct sl_error error;
    enum workload_kind kind = choice.workload->kind;
    if ((kind == WORKLOAD_COLLECTED && !(gc = sl_gc_build(config, &error))) ||
        (kind == WORKLOAD_MALLOC && !(heap = sl_catalog_build_heap(&config, &error))))
        worker_fail("%s", error.message);
    if (heap)
        machine.fiber->cache = require_object(sl_cache_create(heap));
    trial = new_trial(the_job, &choice,
                      (struct calls){virtual_malloc, virtual_free, virtual_realloc}, false);
    if (choice.workload->prepare)
        choice.workload->prepare(trial);
    for (uint32_t index = 0; index < trial->threads; index++)
        machine.engine->make_ready(
            machine_spawn(run_worker, &trial->workers[index], (uint32_t)the_job->cpus[index]));
    return unused;
}

static void report(struct job *job)
{
    const struct moment_of_run *first = &moments[1];
    const struct moment_of_run *last = &moments[2];
    double time = (double)(last->time - first->time);
    double operations = (double)(last->operations - first->operations);
    report_metric(job, "throughput", "ops/s", operations * SECOND / time);
    report_metric(job, "peak_rss", "bytes", (double)pages_peak_bytes());
    report_metric(job, "operations", "count", operations);
    report_metric(job, "virtual_time", "ns", time / 1000);
    report_heap_events(job, &first->heap, &last->heap);
    if (gc)
        report_cycles(job, &first->gc, &last->gc, time / SECOND);
    double lost = (double)limits_name_worst(job->bottleneck, sizeof job->bottleneck);
    report_metric(job, "bottleneck_share", "%", 100 * lost / time / job->threads);
}

int simulate_job(int descriptor)
{
    struct sl_error error;
    struct job *job = job_open(descriptor);
    job->refused = !sl_config_parse(job->configuration, &config, &error);
    if (job->refused)
        worker_fail("%s", error.message);
    if (job->kind == JOB_IDENTIFY) {
        sl_config_print(&config, job->configuration);
        snprintf(job->version, sizeof job->version, "%s", sl_version());
    } else {
        if (!workload_parse(job->workload, &choice, &error))
            worker_fail("%s", error.message);
        machine_open(&timing_engine, &job->layout);
        struct fiber *first = machine_spawn(start_trial, NULL, 0);
        timing.observe = observe;
        timing.random = job->seed;
        timing_open(first);
        if (!machine_run(first))
            worker_fail("%s", machine.failure);
        report(job);
    }
    job->finished = true;
    _exit(0);
}
