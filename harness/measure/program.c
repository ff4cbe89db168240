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

static char *path_for(const struct plan *plan, const struct task *task, const char *ending)
{
    return format_text("%s/program-%td.%s", plan->directory, task - plan->tasks + 1, ending);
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
    char *output = path_for(plan, task, "stdout");
    char *errors = path_for(plan, task, "stderr");
    struct launch launch = {
        allocator,  plan_timeout(plan, task),  task->program, create(output), create(errors),
        notes_path, .topology = plan->topology};
    job->finished = false;
    job->metric_count = 0;
    job->error[0] = '\0';
    bool succeeded = job_run(job, &launch) && hash_file(output, output_hash);
    if (job->refused)
        die(EXIT_USAGE, "%s", job->error);
    char *complaint = succeeded ? NULL : read_first_line(errors, "");
    if (complaint && *complaint)
        sl_text_append(job->error, sizeof job->error, "; it wrote: %s", complaint);
    close(launch.output);
    close(launch.errors);
    free(complaint);
    free(output);
    free(errors);
    return succeeded;
}

static bool is_launcher(const char *name)
{
    static const char *const launchers[] = {"sh",   "dash", "bash",    "env",
                                            "time", "nice", "taskset", "timeout"};
    bool found = false;
    for (size_t index = 0; index < SL_COUNT_OF(launchers); index++)
        found |= strcmp(name, launchers[index]) == 0;
    return found;
}

/* For glibc too: a program with a malloc of its own would be measured under the wrong name. */
static void read_notes(struct plan *plan, const struct cell *cell, char *notes)
{
    const char *program = cell->task->choice.label;
    json_t *pending = must(json_object()); /* by process id, the execs that nothing has followed */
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
        if (kind == NOTE_EXEC)
            json_object_set_new(pending, process, json_text(text));
        else
            json_object_del(pending, process);
        any_served |= kind == NOTE_SERVED;
        more_than_launchers |= kind == NOTE_SERVED && !is_launcher(text);
    }
    const char *escaped = json_string_value(json_object_iter_value(json_object_iter(pending)));
    if (!any_served || (escaped && !more_than_launchers))
        die(EXIT_USAGE,
            "'%s' is refused: %s ignores LD_PRELOAD, being static, setuid or started without it; "
            "or the command did not wait for it",
            program, escaped ? escaped : "it");
    if (escaped)
        plan_note(plan, format_text("part of '%s' ignores LD_PRELOAD, and keeps its own malloc: %s",
                                    program, escaped));
    json_decref(pending);
}

static bool checked_run(struct plan *plan, struct cell *cell, struct job *job)
{
    char *relative = path_for(plan, cell->task, "serving");
    close(create(relative));
    char *path = must(realpath(relative, NULL));
    uint64_t hash = 0;
    bool succeeded = run_once(plan, cell->task, cell->allocator, path, job, &hash);
    char *notes = read_text(path, LONG_TEXT_MIB);
    unlink(path);
    if (succeeded)
        read_notes(plan, cell, notes);
    free(notes);
    free(path);
    free(relative);
    return succeeded;
}

/* Whether a strange output is the program's own doing. The job keeps its answer. */
static bool output_varies(struct plan *plan, struct cell *leader, struct job *job)
{
    const struct task *task = leader->task;
    struct job *answer = memcpy(new_array(1, sizeof *job), job, sizeof *job);
    for (int turn = 0; turn < CONFIRMING_RUNS && !leader->output_varies; turn++) {
        uint64_t hash = 0;
        if (run_once(plan, task, &c_library, NULL, job, &hash) && hash != leader->output_hash) {
            leader->output_varies = true;
            plan_note(plan,
                      format_text("the output of '%s' varies even on glibc, so it is not compared",
                                  task->choice.label));
        }
    }
    memcpy(job, answer, sizeof *job);
    free(answer);
    return leader->output_varies;
}

bool run_program_cell(struct plan *plan, struct cell *cell, struct job *job)
{
    const struct task *task = cell->task;
    struct cell *leader = cell->leader;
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
