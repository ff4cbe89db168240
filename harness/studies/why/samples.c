/*
 * The samples are of a software clock, which every machine has. Every context switch is recorded
 * too, and the stacks of some. A sleep counts for the last stack on which its thread was seen to
 * fall asleep.
 */
#include "harness/studies/why/samples.h"

#include "harness/measure/go.h"
#include "harness/measure/program.h"

#include <math.h>

enum { SAMPLES_IN_A_RUN = 2000, SHORTEST_PERIOD_NS = 500000, DRAIN_NS = 10000000 };

struct thread {
    struct stack *last_switch; /* if that was sampled */
    struct stack *last_sleep;  /* the last that was sampled */
    double asleep_since_ns;    /* 0 while it is awake */
};

struct reader {
    GPtrArray *stacks;
    struct map *threads; /* by id */
    double began_ns, ended_ns;
    double running_ns, count;
    struct unwinder *unwinder;
};

static void wake(const struct reader *reader, struct thread *thread, double ns)
{
    double slept = fmin(ns, reader->ended_ns) - fmax(thread->asleep_since_ns, reader->began_ns);
    if (thread->asleep_since_ns > 0 && slept > 0 && thread->last_sleep)
        thread->last_sleep->asleep_ns += slept;
    thread->asleep_since_ns = 0;
}

static void note_switch(const struct reader *reader, struct thread *thread, double ns,
                        uint16_t flags)
{
    if (!(flags & PERF_RECORD_MISC_SWITCH_OUT)) {
        wake(reader, thread, ns);
    } else if (!(flags & PERF_RECORD_MISC_SWITCH_OUT_PREEMPT)) {
        thread->last_sleep = thread->last_switch ? thread->last_switch : thread->last_sleep;
        thread->asleep_since_ns = ns;
    }
    thread->last_switch = NULL;
}

static void read_record(struct reader *reader, const struct record *record)
{
    double ns = (double)record->ns;
    struct entry *entry = map_add(reader->threads, pool_format("%u", record->thread));
    struct thread *thread = entry->value =
        entry->value ? entry->value : pool_alloc(1, sizeof *thread);
    unwinder_follow(reader->unwinder, record);
    if (record->header->type == PERF_RECORD_SWITCH)
        note_switch(reader, thread, ns, record->header->misc);
    if (record->header->type != PERF_RECORD_SAMPLE || ns > reader->ended_ns ||
        (!record->is_of_a_switch && ns < reader->began_ns))
        return;
    struct stack *stack = POOL_NEW(struct stack, .frames = pool_array(sizeof(struct frame)));
    unwind(reader->unwinder, record, stack->frames);
    list_add(reader->stacks, stack);
    if (record->is_of_a_switch) {
        thread->last_switch = stack;
    } else {
        reader->running_ns += stack->running_ns = (double)record->period_ns;
        reader->count++;
    }
}

/* The samples share out the CPU time that the run itself read, so that a lost one costs nothing. */
static void add_run(struct samples_taken *taken, const struct reader *reader, const struct job *job)
{
    double unseen_ns = taken->lacks_kernel ? job_metric(job, METRIC_KERNEL_TIME) : 0;
    double cpu_ns = job_metric(job, METRIC_CPU_TIME);
    double scale =
        cpu_ns > 0 && reader->running_ns > 0 ? fmax(cpu_ns - unseen_ns, 0) / reader->running_ns : 1;
    EACH (struct stack, stack, reader->stacks)
        stack->running_ns *= scale;
    list_extend(taken->stacks, reader->stacks);
    taken->count += reader->count;
    taken->unseen_kernel_ns += unseen_ns;
    taken->thread_ns +=
        (reader->ended_ns - reader->began_ns) * (job->kind == JOB_PROGRAM ? 1 : job->threads);
    taken->runs++;
    taken->throughput += (job_metric(job, METRIC_THROUGHPUT) - taken->throughput) / taken->runs;
}

static bool run_sampled(struct job *job, const struct launch *launch, struct sampler *sampler)
{
    uint64_t deadline_ns = now_ns() + (uint64_t)(launch->timeout_seconds * 1e9);
    enum process_state state = PROCESS_RUNS;
    job_start(job, launch);
    while (!interrupted() && now_ns() < deadline_ns &&
           (state = process_await(job->worker, now_ns() + DRAIN_NS, false)) == PROCESS_RUNS)
        sampler_drain(sampler);
    return job_finish(job, launch, state == PROCESS_ENDED);
}

/* A client has other CPUs than its server, and so stays out of the samples. */
static hwloc_cpuset_t sampled_cpus(const struct plan *plan, const struct planned_cell *cell)
{
    hwloc_cpuset_t cpus = must(hwloc_bitmap_alloc());
    if (!cell->task->server)
        hwloc_bitmap_copy(cpus, hwloc_get_root_obj(plan->topology)->cpuset);
    for (uint32_t index = 0; cell->task->server && index < cell->record->threads; index++)
        hwloc_bitmap_set(cpus, (unsigned int)cell->cpus[index]);
    return cpus;
}

bool take_samples(struct plan *plan, const struct planned_cell *cell, struct samples_taken *taken)
{
    const struct allocator *allocator = cell->allocator;
    struct sample cpu = cell_sample(cell->record, METRIC_CPU_TIME);
    double cpu_ns =
        cpu.count ? estimate_median(cpu).value : 1e9 * plan->method.seconds * cell->record->threads;
    /* An odd period cannot fall into step with the kernel's tick. */
    uint64_t period_ns =
        (uint64_t)fmax(cpu_ns / SAMPLES_IN_A_RUN, SHORTEST_PERIOD_NS) / 1000 * 1000 + 137;
    struct task *task = cell->task;
    struct job *job =
        plan_job(plan, cell, job_begin(task->program ? JOB_PROGRAM : JOB_TIMED), taken->runs);
    struct attempt attempt = {
        (struct planned_cell *)cell, job,
        .launch = {allocator, .timeout_seconds = plan_timeout(plan, task) + 20}};
    if (task->program)
        program_prepare(plan, &attempt);
    taken->lacks_kernel = !require_sampling();
    hwloc_cpuset_t cpus = sampled_cpus(plan, cell);
    struct sampler *sampler = sampler_open(cpus, period_ns);
    hwloc_bitmap_free(cpus);
    bool succeeded = attempt.succeeded = run_sampled(job, &attempt.launch, sampler);
    if (task->program)
        program_discard(&attempt);
    if (!succeeded && !interrupted())
        notice("FAILED while it was sampled: %s on %s: %s", task->choice.label, allocator->name,
               job->error);

    bool is_go = allocator->collector && allocator->peer->runtime == RUNTIME_GO;
    struct reader reader = {pool_list(), map_new(), (double)job->began_ns, (double)job->ended_ns,
                            .unwinder = unwinder_new(is_go ? go_program(allocator)->path : NULL)};
    for (struct record record; sampler_next(sampler, &record);)
        read_record(&reader, &record);
    unwinder_free(reader.unwinder);
    EACH_ENTRY (thread, reader.threads)
        wake(&reader, thread->value, reader.ended_ns);
    if (succeeded)
        add_run(taken, &reader, job);
    return succeeded;
}
