/* One simulated run: what harness/worker/ does for a workload, on fibers. */
#include "harness/virtual/simulate/simulate.h"

#include "core/base/os.h"
#include "core/gc/collector.h"
#include "harness/workloads/runtime/runtime.h"

#include <stdio.h>
#include <unistd.h>

static const struct workload_choice *choice;
static struct sl_full_config config;
static struct trial *trial;
static struct sl_heap *heap;
static uint32_t ready_threads;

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

void worker_ready(struct worker *worker)
{
    if (++ready_threads < trial->threads) {
        machine_sleep(trial, 0);
    } else {
        machine_wake(trial, UINT32_MAX);
        intervals_begin(trial, the_collector.gc ? the_collector.gc->heap : heap);
    }
    /* Real threads never start in step. */
    machine_sleep(worker, 1 + random_below(&worker->random, 20000));
}

void worker_in_new_thread(struct worker *worker, void (*loop)(struct worker *))
{
    struct sl_cache *own = machine.fiber->cache;
    machine_charge(COST_THREAD);
    machine.fiber->cache = require_object(sl_cache_create(heap));
    loop(worker);
    sl_cache_destroy(machine.fiber->cache);
    machine.fiber->cache = own;
}

void worker_yield(void)
{
    machine.engine->wait_turn(TURN_YIELD);
}

static void *run_worker(void *worker)
{
    if (heap)
        machine.fiber->cache = require_object(sl_cache_create(heap));
    choice->workload->timed(worker);
    return NULL;
}

static void *start_trial(void *unused)
{
    struct sl_error error;
    enum workload_kind kind = choice->workload->kind;
    if ((kind == WORKLOAD_COLLECTED &&
         !(the_collector.gc = sl_gc_build(config.heap, &config.gc, &error))) ||
        (kind == WORKLOAD_MALLOC && !(heap = sl_catalog_build_heap(&config.heap, &error))))
        worker_fail("%s", error.message);
    if (heap) {
        /* Its few milliseconds stand for a steady state, in which the ceiling has long risen. */
        sl_store(&heap->pages.sheds, false, relaxed);
        machine.fiber->cache = require_object(sl_cache_create(heap));
    }
    trial = new_trial(choice, (struct calls){virtual_malloc, virtual_free, virtual_realloc}, false);
    if (choice->workload->prepare)
        choice->workload->prepare(trial);
    for (uint32_t index = 0; index < trial->threads; index++)
        machine.engine->make_ready(
            machine_spawn(run_worker, &trial->workers[index], (uint32_t)the_job->cpus[index]));
    return unused;
}

int simulate_job(int descriptor)
{
    struct sl_error error;
    struct job *job = job_open(descriptor);
    job->refused = !sl_config_parse_full(job->configuration, job->uses & ~(uint32_t)SL_USE_STATS,
                                         &config, &error);
    if (job->refused)
        worker_fail("%s", error.message);
    if (job->kind == JOB_IDENTIFY) {
        sl_config_print(&config, job->configuration);
        snprintf(job->version, sizeof job->version, "%s", sl_version());
    } else {
        choice = job_workload();
        timing.random = job->seed;
        if (!timing_run(&job->layout, start_trial))
            worker_fail("%s", machine.failure);
        intervals_report(job);
    }
    job->finished = true;
    _exit(0);
}
