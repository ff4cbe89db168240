/*
 * perf samples its software clock, which every machine has, and unwinds the stacks by their DWARF
 * tables, so no build needs frame pointers. It also records every context switch, and the stacks of
 * some. A sleep counts for the last stack on which its thread was seen to fall asleep.
 */
#include "harness/studies/why/samples.h"

#include "harness/common/files.h"
#include "harness/common/process.h"
#include "harness/measure/go.h"
#include "harness/report/figure/plot.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { SAMPLES_IN_A_RUN = 2000, SHORTEST_PERIOD_NS = 500000 };

/* The options that this perf and this kernel take. Each is NO_OPTION where it is not wanted. */
static const char *quick_ending; /* without it, perf takes a second to end; older ones lack it */
static const char *user_mode[2]; /* where the kernel may not be sampled */

#define RECORD                                                                                     \
    "perf", "record", "--no-buildid", "--no-buildid-cache", "--clockid=CLOCK_MONOTONIC",           \
        "--call-graph=dwarf", quick_ending, user_mode[0], user_mode[1]
#define NO_OPTION "--no-buildid"

static const char *new_data_file(void)
{
    char *path = pool_adopt(format_text("%s/spanlab-perf-XXXXXX", scratch_directory()), free);
    int descriptor = mkstemp(path);
    if (descriptor < 0)
        die(EXIT_FAILED, "cannot write %s: %s", path, strerror(errno));
    close(descriptor);
    return path;
}

void require_perf(void)
{
    const char *path = new_data_file();
    char *complaint = NULL;
    FILE *output = NULL;
    for (int turn = 0; !output && turn < 4; turn++) {
        quick_ending = turn < 2 ? "--no-bpf-event" : NO_OPTION;
        user_mode[0] = turn % 2 ? "--all-user" : NO_OPTION;
        user_mode[1] = turn % 2 ? "--user-callchains" : NO_OPTION;
        g_clear_pointer(&complaint, free);
        unlink(path);
        output =
            run_tool((const char *[]){RECORD, "--event=cpu-clock", "--output", path, "true", NULL},
                     NULL, &complaint);
    }
    unlink(path);
    if (!output)
        die(EXIT_FAILED,
            "why needs perf (Debian's linux-perf), and kernel.perf_event_paranoid at 2 or less; %s",
            complaint);
    fclose(output);
}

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
    bool lacks_kernel;
};

static void wake(const struct reader *reader, struct thread *thread, double ns)
{
    double slept = fmin(ns, reader->ended_ns) - fmax(thread->asleep_since_ns, reader->began_ns);
    if (thread->asleep_since_ns > 0 && slept > 0 && thread->last_sleep)
        thread->last_sleep->asleep_ns += slept;
    thread->asleep_since_ns = 0;
}

static void note_switch(const struct reader *reader, struct thread *thread, double ns,
                        const char *direction)
{
    if (!strstr(direction, "OUT")) {
        wake(reader, thread, ns);
    } else if (!strstr(direction, "preempt")) {
        thread->last_sleep = thread->last_switch ? thread->last_switch : thread->last_sleep;
        thread->asleep_since_ns = ns;
    }
    thread->last_switch = NULL;
}

/* "\tOFFSET SYMBOL (FILE)". Both may have spaces and brackets. */
static void add_frame(struct stack *stack, char *line)
{
    char *symbol = NULL;
    uint64_t offset = strtoull(line, &symbol, 16);
    char *file = strstr(symbol, " (/") ? strstr(symbol, " (/") : strstr(symbol, " ([");
    char *end = strrchr(symbol, ')');
    if (!file || !end || end < file || file == symbol || offset == UINT64_MAX)
        return;
    *file = *end = '\0';
    bool in_kernel = offset >> 63;
    struct frame frame = {offset, pool_text(symbol + 1),
                          pool_text(in_kernel ? KERNEL_FILE : file + 2)};
    g_array_append_val(stack->frames, frame);
}

/* "THREAD SECONDS: PERF_RECORD_SWITCH OUT", or "THREAD SECONDS: PERIOD EVENT:" with a new stack. */
static struct stack *read_event(struct reader *reader, const char *line)
{
    char *rest = NULL;
    unsigned long id = strtoul(line, &rest, 10);
    double ns = 1e9 * strtod(rest, &rest);
    if (*rest != ':')
        return NULL;
    struct entry *entry = map_add(reader->threads, pool_format("%lu", id));
    struct thread *thread = entry->value =
        entry->value ? entry->value : pool_alloc(1, sizeof *thread);
    if (strstr(rest, "PERF_RECORD_SWITCH")) {
        note_switch(reader, thread, ns, rest);
        return NULL;
    }
    struct stack *stack = POOL_NEW(struct stack, .frames = pool_array(sizeof(struct frame)));
    list_add(reader->stacks, stack);
    /* perf has fallen back to user mode alone. */
    reader->lacks_kernel |= strstr(rest, "/u") || strstr(rest, ":u");
    if (strstr(rest, "context-switches")) {
        thread->last_switch = stack;
    } else if (ns >= reader->began_ns && ns <= reader->ended_ns) {
        reader->running_ns += stack->running_ns = strtod(rest + 1, NULL);
        reader->count++;
    }
    return stack;
}

static void read_events(struct reader *reader, FILE *lines)
{
    struct stack *stack = NULL;
    g_autofree char *line = NULL;
    for (size_t capacity = 0; getline(&line, &capacity, lines) > 0;) {
        if (*line != '\t')
            stack = read_event(reader, line);
        else if (stack)
            add_frame(stack, line);
    }
    EACH_ENTRY (thread, reader->threads)
        wake(reader, thread->value, reader->ended_ns);
}

/* The samples share out the CPU time that the run itself read, so that a lost one costs nothing. */
static void add_run(struct samples_taken *taken, const struct reader *reader, const struct job *job)
{
    double unseen_ns = reader->lacks_kernel ? job_metric(job, METRIC_KERNEL_TIME) : 0;
    double cpu_ns = job_metric(job, METRIC_CPU_TIME);
    double scale =
        cpu_ns > 0 && reader->running_ns > 0 ? fmax(cpu_ns - unseen_ns, 0) / reader->running_ns : 1;
    EACH (struct stack, stack, reader->stacks)
        stack->running_ns *= scale;
    list_extend(taken->stacks, reader->stacks);
    taken->count += reader->count;
    taken->unseen_kernel_ns += unseen_ns;
    taken->lacks_kernel |= reader->lacks_kernel;
    taken->thread_ns +=
        (reader->ended_ns - reader->began_ns) * (job->kind == JOB_PROGRAM ? 1 : job->threads);
    taken->runs++;
    taken->throughput += (job_metric(job, METRIC_THROUGHPUT) - taken->throughput) / taken->runs;
}

static bool read_run(struct samples_taken *taken, const char *path, const struct job *job)
{
    forget_mappings_at_execs(path);
    g_autofree char *complaint = NULL;
    FILE *lines = run_tool((const char *[]){"perf", "script", "--input", path,
                                            "--fields=tid,time,event,period,ip,sym,dso",
                                            "--show-switch-events", "--no-inline", "--ns", NULL},
                           NULL, &complaint);
    if (!lines) {
        notice("%s", complaint);
        return false;
    }
    struct reader reader = {pool_list(), map_new(), (double)job->began_ns, (double)job->ended_ns,
                            .lacks_kernel = strcmp(user_mode[0], NO_OPTION) != 0};
    read_events(&reader, lines);
    add_run(taken, &reader, job);
    fclose(lines);
    return true;
}

/* The real Go's program has no name, and perf needs one to read its symbols. NULL for others. */
static const char *copy_go_program(const struct allocator *allocator)
{
    if (!allocator->collector || allocator->peer->runtime != RUNTIME_GO)
        return NULL;
    const char *path = new_data_file();
    FILE *program = must(fopen(go_program(allocator->collector)->path, "rbe"));
    save_copy(program, path);
    fclose(program);
    chmod(path, S_IRWXU);
    return path;
}

bool take_samples(struct plan *plan, const struct planned_cell *cell, struct samples_taken *taken)
{
    struct sample cpu = cell_sample(cell->record, METRIC_CPU_TIME);
    double cpu_ns =
        cpu.count ? estimate_median(cpu).value : 1e9 * plan->method.seconds * cell->record->threads;
    /* An odd period cannot fall into step with the kernel's tick. */
    const char *clock =
        pool_format("--event=cpu-clock/period=%.0f/",
                    floor(fmax(cpu_ns / SAMPLES_IN_A_RUN, SHORTEST_PERIOD_NS) / 1000) * 1000 + 137);
    const char *path = new_data_file();
    remove_on_death(path);
    const char *profiler[] = {RECORD,
                              "--quiet",
                              clock,
                              "--event=context-switches/freq=1000/",
                              "--switch-events",
                              "--output",
                              path,
                              "--",
                              NULL};
    struct task *task = cell->task;
    struct job *job =
        plan_job(plan, cell, job_begin(task->program ? JOB_PROGRAM : JOB_TIMED), taken->runs);
    FILE *output = scratch_file();
    const char *go_copy = copy_go_program(cell->allocator);
    bool succeeded = job_run(job, &(struct launch){.allocator = cell->allocator,
                                                   .timeout_seconds = plan_timeout(plan, task) + 20,
                                                   .profiler = profiler,
                                                   .go_program = go_copy,
                                                   .program = task->program,
                                                   .output = fileno(output),
                                                   .errors = fileno(output),
                                                   .topology = plan->topology});
    if (!succeeded && !interrupted())
        notice("FAILED under perf: %s on %s: %s", task->choice.label, cell->allocator->name,
               job->error);
    succeeded = succeeded && read_run(taken, path, job);
    fclose(output);
    remove_on_death(NULL);
    unlink(pool_format("%s.old", path));
    unlink(path);
    if (go_copy)
        unlink(go_copy);
    return succeeded;
}
