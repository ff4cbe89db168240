/*
 * Real programs. A cell's first run is not timed: it warms the caches, and a library in each of its
 * processes says who serves malloc. Every run's output is compared with the output on glibc.
 */
#include "harness/measure/plan.h"

#include "core/base/text.h"
#include "harness/common/files.h"
#include "harness/common/util.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Runs on glibc that must all agree before a different output is blamed on an allocator. */
enum { CONFIRMING_RUNS = 3 };

static const struct allocator c_library = {.name = "glibc", .library = ""};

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

static bool run_once(const struct plan *plan, const struct task *task,
                     const struct allocator *allocator, const char *notes_path, struct job *job,
                     uint64_t *output_hash)
{
    const char *output = path_for(plan, task, "stdout");
    const char *errors = path_for(plan, task, "stderr");
    struct launch launch = {
        allocator,  plan_timeout(plan, task),  task->program, create(output), create(errors),
        notes_path, .topology = plan->topology};
    job->finished = false;
    job->reading_count = 0;
    job->error[0] = '\0';
    bool succeeded = job_run(job, &launch) && hash_file(output, output_hash);
    if (job->refused)
        die(EXIT_USAGE, "%s", job->error);
    g_autofree char *complaint = succeeded ? NULL : read_first_line(errors, "");
    if (complaint && *complaint)
        sl_text_append(job->error, sizeof job->error, "; it wrote: %s", complaint);
    close(launch.output);
    close(launch.errors);
    return succeeded;
}

static bool is_launcher(const char *name)
{
    return g_strv_contains(
        (const char *[]){"sh", "dash", "bash", "env", "time", "nice", "taskset", "timeout", NULL},
        name);
}

/* For glibc too: a program with a malloc of its own would be measured under the wrong name. */
static void read_notes(struct plan *plan, const struct planned_cell *cell, char *notes)
{
    const char *program = cell->task->choice.label;
    struct map *pending = map_new(); /* by process id, the execs that nothing has followed */
    bool any_served = false;
    bool more_than_launchers = false;
    for (char *text = NULL; (text = strsep(&notes, "\n")) && *text;) {
        char kind = *strsep(&text, " ");
        const char *process = text ? strsep(&text, " ") : NULL;
        if (!text)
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

static bool checked_run(struct plan *plan, struct planned_cell *cell, struct job *job)
{
    const char *relative = path_for(plan, cell->task, "serving");
    close(create(relative));
    g_autofree char *path = must(realpath(relative, NULL));
    uint64_t hash = 0;
    bool succeeded = run_once(plan, cell->task, cell->allocator, path, job, &hash);
    g_autofree char *notes = read_text(path, LONG_TEXT_MIB);
    unlink(path);
    if (succeeded)
        read_notes(plan, cell, notes);
    return succeeded;
}

/* Whether a strange output is the program's own doing. The job keeps its answer. */
static bool output_varies(struct plan *plan, struct planned_cell *leader, struct job *job)
{
    const struct task *task = leader->task;
    g_autofree struct job *answer = memcpy(new_array(1, sizeof *job), job, sizeof *job);
    for (int turn = 0; turn < CONFIRMING_RUNS && !leader->output_varies; turn++) {
        uint64_t hash = 0;
        if (run_once(plan, task, &c_library, NULL, job, &hash) && hash != leader->output_hash) {
            leader->output_varies = true;
            plan_note(plan, "the output of '%s' varies even on glibc, so it is not compared",
                      task->choice.label);
        }
    }
    memcpy(job, answer, sizeof *job);
    return leader->output_varies;
}

bool run_program_cell(struct plan *plan, struct planned_cell *cell, struct job *job)
{
    const struct task *task = cell->task;
    struct planned_cell *leader = cell->leader;
    if (!leader->has_reference &&
        !run_once(plan, task, &c_library, NULL, job, &leader->output_hash))
        return false;
    leader->has_reference = true;
    if (!cell->is_checked && !checked_run(plan, cell, job))
        return false;
    cell->is_checked = true;

    uint64_t hash = 0;
    if (!run_once(plan, task, cell->allocator, NULL, job, &hash))
        return false;
    if (hash == leader->output_hash || leader->output_varies || output_varies(plan, leader, job))
        return true;
    snprintf(job->error, sizeof job->error,
             "damaged data: the output differs from the output on glibc");
    return false;
}
