/*
 * Real programs. A cell's first run is not timed: it warms the caches, and a library in each of its
 * processes says who serves malloc. Every run's output is compared with the output on glibc.
 */
#include "harness/measure/program.h"

#include "core/base/text.h"
#include "harness/common/files.h"
#include "harness/machine/activity.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Runs on glibc that must all agree before a different output is blamed on an allocator. */
enum { CONFIRMING_RUNS = 3 };
enum { WATCH_NS = 5000000 };

const struct allocator c_library = {.name = "glibc", .library = ""};

static const char *path_for(const struct plan *plan, const struct task *task, const char *ending)
{
    return pool_format("%s/program-%zu.%s", plan->directory, task->number, ending);
}

static int create(const char *path)
{
    int descriptor = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (descriptor < 0)
        die(EXIT_FAILED, "cannot write %s: %s", path, strerror(errno));
    return descriptor;
}

/* Copies that run at once have files of their own, which get the plain names when they end. */
static const char *stream_path(const struct plan *plan, const struct attempt *attempt,
                               const char *stream)
{
    return path_for(plan, attempt->cell->task,
                    pool_format("%s.%d", stream, attempt->job->descriptor));
}

void program_prepare(const struct plan *plan, struct attempt *attempt)
{
    attempt->launch.program = attempt->cell->task->program;
    attempt->launch.output = create(stream_path(plan, attempt, "stdout"));
    attempt->launch.errors = create(stream_path(plan, attempt, "stderr"));
    attempt->launch.topology = plan->topology;
}

/* Returns the hash of its output. */
static uint64_t collect_output(const struct plan *plan, struct attempt *attempt)
{
    struct job *job = attempt->job;
    const char *output = path_for(plan, attempt->cell->task, "stdout");
    const char *errors = path_for(plan, attempt->cell->task, "stderr");
    close(attempt->launch.output);
    close(attempt->launch.errors);
    rename(stream_path(plan, attempt, "stdout"), output);
    rename(stream_path(plan, attempt, "stderr"), errors);
    if (job->refused)
        die(EXIT_USAGE, "%s", job->error);
    uint64_t hash = 0;
    attempt->succeeded = attempt->succeeded && hash_file(output, &hash);
    g_autofree char *complaint = attempt->succeeded ? NULL : read_first_line(errors, "");
    if (complaint && *complaint)
        sl_text_append(job->error, sizeof job->error, "; it wrote: %s", complaint);
    return hash;
}

/* Runs it, and returns the share of looks that found no thread of it runnable. */
static double run_watched(struct attempt *attempt)
{
    struct job *job = attempt->job;
    uint64_t deadline_ns = now_ns() + (uint64_t)(attempt->launch.timeout_seconds * 1e9);
    double looks = 1;
    double idle = 0;
    enum process_state state = PROCESS_RUNS;
    job_start(job, &attempt->launch);
    while (!interrupted() && now_ns() < deadline_ns &&
           (state = process_await(job->worker, now_ns() + WATCH_NS, false)) == PROCESS_RUNS) {
        looks++;
        /* One look takes time, and can miss threads that hand work to each other. */
        if (!group_is_runnable(job->worker))
            idle += !group_is_runnable(job->worker);
    }
    attempt->succeeded = job_finish(job, &attempt->launch, state == PROCESS_ENDED);
    /* The last look may fall between its end and the news of that. */
    return fmax(idle - 1, 0) / looks;
}

/* A whole run that is not timed, whose job lasts until the next. It is charged to the cell. */
static struct attempt run_aside(const struct plan *plan, struct planned_cell *cell,
                                const struct allocator *allocator, const char *notes_path,
                                uint64_t *hash)
{
    struct attempt attempt = {
        cell, plan_job(plan, cell, job_begin(JOB_PROGRAM), 0),
        .launch = {allocator, plan_timeout(plan, cell->task), .notes_path = notes_path}};
    uint64_t start_ns = now_ns();
    program_prepare(plan, &attempt);
    if (notes_path)
        cell->rehearsal.idle_share = run_watched(&attempt);
    else
        attempt.succeeded = job_run(attempt.job, &attempt.launch);
    *hash = collect_output(plan, &attempt);
    cell->unsaved_seconds += (double)(now_ns() - start_ns) / 1e9;
    return attempt;
}

static bool is_launcher(const char *name)
{
    return g_strv_contains(
        (const char *[]){"sh", "dash", "bash", "env", "time", "nice", "taskset", "timeout", NULL},
        name);
}

/* For glibc too: a program with a malloc of its own would be measured under the wrong name. */
static void read_notes(struct plan *plan, struct planned_cell *cell, char *notes)
{
    const char *program = cell->task->choice.label;
    struct map *pending = map_new(); /* by process id, the execs that nothing has followed */
    cell->rehearsal.written = map_new();
    bool any_served = false;
    bool more_than_launchers = false;
    for (char *text = NULL; (text = strsep(&notes, "\n")) && *text;) {
        char kind = *strsep(&text, " ");
        const char *process = text ? strsep(&text, " ") : NULL;
        if (text && kind == NOTE_WRITES)
            map_add(cell->rehearsal.written, pool_utf8(text));
        if (!text || kind == NOTE_WRITES)
            continue;
        if (kind == NOTE_RIVAL)
            die(EXIT_USAGE, "'%s' is refused: %s would not serve it: %s", program,
                cell->allocator->name, text);
        map_add(pending, process)->text = kind == NOTE_EXEC ? text : NULL;
        any_served |= kind == NOTE_SERVED;
        more_than_launchers |= kind == NOTE_SERVED && !is_launcher(text);
    }
    const char *escaped = NULL;
    EACH_ENTRY (exec, pending)
        escaped = escaped ? escaped : exec->text;
    if (!any_served || (escaped && !more_than_launchers))
        die(EXIT_USAGE,
            "'%s' is refused: %s ignores LD_PRELOAD, being static, setuid or started without it; "
            "or the command did not wait for it",
            program, escaped ? escaped : "it");
    if (escaped)
        plan_note(plan, "part of '%s' ignores LD_PRELOAD, and keeps its own malloc: %s", program,
                  escaped);
}

struct attempt program_rehearse(struct plan *plan, struct planned_cell *cell)
{
    struct rivals *rivals = cell->rivals;
    if (!rivals->has_reference) {
        struct attempt reference = run_aside(plan, cell, &c_library, NULL, &rivals->output_hash);
        rivals->reference_cpu_ns = job_metric(reference.job, METRIC_CPU_TIME);
        if (!(rivals->has_reference = reference.succeeded))
            return reference;
    }
    const char *relative = path_for(plan, cell->task, "serving");
    close(create(relative));
    g_autofree char *path = must(realpath(relative, NULL));
    uint64_t hash = 0;
    struct attempt attempt = run_aside(plan, cell, cell->allocator, path, &hash);
    attempt.launch.notes_path = NULL;
    g_autofree char *notes = read_text(path, LONG_TEXT_MIB);
    unlink(path);
    if (attempt.succeeded)
        read_notes(plan, cell, notes);
    return attempt;
}

/* Whether a strange output is the program's own doing. */
static bool output_varies(struct plan *plan, struct planned_cell *cell)
{
    struct rivals *rivals = cell->rivals;
    for (int turn = 0; turn < CONFIRMING_RUNS && !rivals->output_varies; turn++) {
        uint64_t hash = 0;
        if (run_aside(plan, cell, &c_library, NULL, &hash).succeeded &&
            hash != rivals->output_hash) {
            rivals->output_varies = true;
            plan_note(plan, "the output of '%s' varies even on glibc, so it is not compared",
                      cell->task->choice.label);
        }
    }
    return rivals->output_varies;
}

void program_conclude(struct plan *plan, struct attempt *attempt)
{
    uint64_t hash = collect_output(plan, attempt);
    if (!attempt->succeeded || hash == attempt->cell->rivals->output_hash ||
        output_varies(plan, attempt->cell))
        return;
    attempt->succeeded = false;
    snprintf(attempt->job->error, sizeof attempt->job->error,
             "damaged data: the output differs from the output on glibc");
}
