/* One simulated run: what harness/worker/ does for a workload, on fibers. */
#include "harness/virtual/simulate/simulate.h"

#include "core/base/os.h"
#include "core/gc/collector.h"
#include "harness/virtual/foreign/foreign.h"
#include "harness/workloads/runtime/runtime.h"

#include <glib.h>
#include <stdio.h>
#include <unistd.h>

static const struct workload_choice *choice;
static struct sl_full_config config;
static struct trial *trial;
static struct sl_heap *heap;
static uint32_t ready_threads, ended_threads;
static struct birth births[MOST_CORES];
static bool has_hung;

void *worker_scratch(size_t count, size_t bytes)
{
    return sl_os_map(NULL, count * bytes + 1, SL_MAP_MEMORY);
}

void worker_ready(struct worker *worker)
{
    note_ready(worker);
    if (++ready_threads < trial->threads) {
        machine_sleep(trial, 0);
    } else {
        machine_wake(trial, UINT32_MAX);
        intervals_begin(trial, the_collector.gc ? the_collector.gc->heap : heap,
                        choice->workload->has_end && !choice->workload->moves_clock);
    }
    /* Real threads never start in step. */
    machine_sleep(worker, 1 + random_below(&worker->random, 20000));
}

void worker_in_new_thread(struct worker *worker, void (*loop)(struct worker *))
{
    struct locals *parent = machine.fiber->locals;
    machine_charge(COST_THREAD);
    thread_begin(thread_create());
    struct sl_cache *own = subject_begin_thread();
    loop(worker);
    subject_end_thread(own);
    thread_become(parent);
}

uint64_t worker_now_ns(void)
{
    return sl_os_now_ns();
}

void worker_yield(void)
{
    machine.engine->wait_turn(TURN_YIELD);
}

#pragma GCC diagnostic ignored "-Wmissing-prototypes"
/* The linker sends a replay's calls here. */
// NOLINTNEXTLINE(bugprone-reserved-identifier): the linker's name
ssize_t __wrap_pread(int descriptor, void *target, size_t bytes, off_t place)
{
    machine_charge(COST_SYSTEM_CALL);
    machine_access(target, bytes, WRITE | BULK);
    return pread(descriptor, target, bytes, place);
}

static void *run_worker(void *argument)
{
    struct worker *worker = argument;
    if (births[worker->index].start)
        thread_begin(births[worker->index]);
    subject_begin_thread();
    choice->workload->timed(worker);
    require_true_end(choice->workload, worker);
    if (++ended_threads == trial->threads)
        intervals_end();
    return NULL;
}

static void require_progress(void)
{
    static uint64_t before = UINT64_MAX;
    uint64_t now = subject_returns() + (trial ? count_operations(trial) : 0);
    if (trial && ready_threads < trial->threads)
        require_no_early_start(trial);
    has_hung = now == before;
    if (has_hung)
        machine_fail(subject_caller() ? "hung: a call does not return" : "hung: nothing gets done");
    before = now;
}

static void *start_trial(void *unused)
{
    struct sl_error error;
    enum workload_kind kind = choice->workload->kind;
    bool calls_malloc = kind == WORKLOAD_MALLOC || kind == WORKLOAD_REPLAY;
    timing.watch = calls_malloc ? require_progress : NULL;
    if ((kind == WORKLOAD_COLLECTED &&
         !(the_collector.gc = sl_gc_build(config.heap, &config.gc, &error))) ||
        (calls_malloc && !foreign_calls.malloc &&
         !(heap = sl_catalog_build_heap(&config.heap, &error))))
        worker_fail("%s", error.message);
    /* Its few milliseconds stand for a steady state, in which the ceiling has long risen. */
    if (heap)
        sl_store(&heap->pages.sheds, false, relaxed);
    trial = new_trial(choice, subject_open(heap), false);
    if (choice->workload->prepare)
        choice->workload->prepare(trial);
    for (uint32_t index = 0; index < trial->threads; index++)
        births[index] = thread_create();
    for (uint32_t index = 0; index < trial->threads; index++)
        machine.engine->make_ready(
            machine_spawn(run_worker, &trial->workers[index], (uint32_t)the_job->cpus[index]));
    return unused;
}

static void load_allocator(struct job *job)
{
    struct sl_error error;
    const char *cause = *job->library ? malloc_load(job->library) : NULL;
    if (cause)
        worker_fail("%s", cause);
    job->refused = !*job->library &&
                   !sl_config_parse_full(job->configuration, job->uses & ~(uint32_t)SL_USE_STATS,
                                         &config, &error);
    if (job->refused)
        worker_fail("%s", error.message);
}

static _Noreturn void fail_with_place(void)
{
    const struct fiber *fiber = machine.last_fiber;
    bool is_stuck = has_hung || g_str_has_prefix(machine.failure, "deadlock");
    fiber = is_stuck && subject_caller() ? subject_caller() : fiber;
    if (machine.is_refusal)
        worker_fail("%s", machine.failure);
    worker_fail("%s, at %s", machine.failure, place_outside_locks(place_of(fiber)).name);
}

int simulate_job(int descriptor)
{
    static const struct virtual_machine one_core = {.cores = 1};
    struct job *job = job_open(descriptor);
    foreign_settings = (struct foreign_settings){job->seed, job->huge_pages};
    machine_open(job->kind == JOB_IDENTIFY ? &one_core : &job->layout);
    load_allocator(job);
    if (job->kind != JOB_IDENTIFY) {
        choice = job_workload();
        timing.random = job->seed;
        if (!timing_run(start_trial))
            fail_with_place();
    } else if (*job->library) {
        snprintf(job->version, sizeof job->version, "unknown");
    } else {
        sl_config_print(&config, job->configuration);
        snprintf(job->version, sizeof job->version, "%s", sl_version());
    }
    job->finished = true;
    _exit(0);
}
