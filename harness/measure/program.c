/*
 * Real programs. A cell's first run is not timed: it warms the caches, and a witness in each of its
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
                     const struct allocator *allocator, const char *witness_path, struct job *job,
                     uint64_t *output_hash)
{
    char *output = path_for(plan, task, "stdout");
    char *errors = path_for(plan, task, "stderr");
    struct launch launch = {allocator,      plan_timeout(plan, task), task->program,
                            create(output), create(errors),           witness_path,
                            plan->topology};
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

static bool witnessed_run(struct plan *plan, struct cell *cell, struct job *job)
{
    char *relative = path_for(plan, cell->task, "witness");
    close(create(relative));
    char *path = must(realpath(relative, NULL));
    uint64_t hash = 0;
    bool succeeded = run_once(plan, cell->task, cell->allocator, path, job, &hash);
    char *testimony = read_text(path);
    unlink(path);
    /* For glibc too: a program with a malloc of its own would be measured under the wrong name. */
    if (succeeded && !*testimony)
        die(EXIT_USAGE,
            "%s is refused: it ignores LD_PRELOAD, as static and setuid programs do, so %s would "
            "not serve it",
            cell->task->program[0], cell->allocator->name);
    for (char *rest = testimony, *line = NULL; succeeded && (line = strsep(&rest, "\n"));) {
        if (*line && strcmp(line, WITNESS_SERVED) != 0)
            die(EXIT_USAGE, "%s is refused: %s would not serve it: %s", cell->task->program[0],
                cell->allocator->name, line);
    }
    free(testimony);
    free(path);
    free(relative);
    return succeeded;
}

/* Whether a strange output is the program's own doing. The job keeps its answer. */
static bool output_varies(struct plan *plan, struct task *task, struct job *job)
{
    struct job *answer = memcpy(new_array(1, sizeof *job), job, sizeof *job);
    for (int turn = 0; turn < CONFIRMING_RUNS && !task->output_varies; turn++) {
        uint64_t hash = 0;
        if (run_once(plan, task, &c_library, NULL, job, &hash) && hash != task->output_hash) {
            task->output_varies = true;
            plan_note(plan,
                      format_text("the output of '%s' varies even on glibc, so it is not compared",
                                  task->choice.label));
        }
    }
    memcpy(job, answer, sizeof *job);
    free(answer);
    return task->output_varies;
}

bool run_program_cell(struct plan *plan, struct cell *cell, struct job *job)
{
    struct task *task = cell->task;
    if (!task->has_reference && !run_once(plan, task, &c_library, NULL, job, &task->output_hash))
        return false;
    task->has_reference = true;
    if (!cell->witnessed && !witnessed_run(plan, cell, job))
        return false;
    cell->witnessed = true;

    uint64_t hash = 0;
    if (!run_once(plan, task, cell->allocator, NULL, job, &hash))
        return false;
    if (hash == task->output_hash || task->output_varies || output_varies(plan, task, job))
        return true;
    snprintf(job->error, sizeof job->error,
             "damaged data: the output differs from the output on glibc");
    return false;
}
