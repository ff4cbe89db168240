/*
 * Real programs. A cell's first run is not timed: it warms the caches, and a library in each of its
 * processes says who serves malloc. Every run is compared with runs on glibc, in its output and in
 * how its processes end.
 */
#include "harness/measure/program.h"

#include "core/base/text.h"
#include "harness/common/files.h"
#include "harness/common/output.h"
#include "harness/machine/activity.h"
#include "harness/measure/captures.h"
#include "harness/measure/copies.h"
#include "harness/measure/identity.h"
#include "harness/measure/program_input.h"
#include "harness/measure/program_notes.h"
#include "harness/results/results_file.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Runs on glibc that must all agree before a difference is blamed on an allocator. */
enum { CONFIRMING_RUNS = 3 };
enum { WATCH_NS = 5000000, LONGEST_TICK_NS = 11000000, COMMAND_NOT_FOUND = 127 };
enum { USUAL_READY_SECONDS = 20 };

const struct allocator c_library = {.name = "glibc", .library = ""};

/* Beside the results, since TMPDIR may be small, or take the memory that the program needs. */
static FILE *new_stream(const struct plan *plan)
{
    FILE *stream = scratch_file_in(plan->directory);
    fcntl(fileno(stream), F_SETFD, FD_CLOEXEC);
    return stream;
}

static const char *path_of(FILE *stream)
{
    return pool_format("/proc/self/fd/%d", fileno(stream));
}

void program_prepare(const struct plan *plan, struct attempt *attempt)
{
    attempt->launch.program = attempt->cell->task->program;
    attempt->launch.output = new_stream(plan);
    attempt->launch.errors = new_stream(plan);
    attempt->launch.topology = plan->topology;
    attempt->launch.program_links_malloc = attempt->cell->task->links_malloc;
    if (plan->input && !(attempt->launch.input = fopen(plan->input, "re")))
        die(EXIT_FAILED, "cannot read %s: %s", plan->input, strerror(errno));
    const struct task *task = attempt->cell->task;
    if (!task->server)
        return;
    struct job *job = attempt->job;
    attempt->launch.server_output = new_stream(plan);
    g_strlcpy(job->server, task->server, sizeof job->server);
    g_strlcpy(job->ready, task->ready, sizeof job->ready);
    job->ready_seconds =
        plan->timeout_seconds > 0 ? plan->timeout_seconds / 2 : USUAL_READY_SECONDS;
}

void plan_keep_outputs(const struct plan *plan)
{
    EACH (const struct task, task, plan->tasks) {
        const char *stem = pool_format("%s/program-%zu", plan->directory, task->number);
        if (task->last_output) {
            output_copy(task->last_output, pool_format("%s.stdout", stem));
            output_copy(task->last_errors, pool_format("%s.stderr", stem));
        }
        if (task->last_server_output)
            output_copy(task->last_server_output, pool_format("%s.server", stem));
    }
}

/* Closes the attempt's streams, unless it keeps them as the task's last. */
static void put_away(struct attempt *attempt, bool keeps)
{
    struct task *task = attempt->cell->task;
    struct launch *launch = &attempt->launch;
    if (attempt->job->refused)
        die(EXIT_USAGE, "%s", attempt->job->error);
    g_autofree char *complaint = read_first_line(path_of(launch->errors), "");
    if (!attempt->succeeded && !attempt->job->is_disturbed && *complaint)
        sl_text_append(attempt->job->error, sizeof attempt->job->error, "; it wrote: %s",
                       complaint);
    FILE **own[] = {&launch->output, &launch->errors, &launch->server_output};
    FILE **last[] = {&task->last_output, &task->last_errors, &task->last_server_output};
    for (size_t index = 0; index < SL_COUNT_OF(own); index++) {
        g_clear_pointer(keeps ? last[index] : own[index], fclose);
        *last[index] = keeps ? *own[index] : *last[index];
    }
    g_clear_pointer(&launch->input, fclose);
}

void program_discard(struct attempt *attempt)
{
    put_away(attempt, false);
}

static uint64_t hash_output(const struct attempt *attempt)
{
    uint64_t hash = 0;
    if (!hash_file(path_of(attempt->launch.output), &hash))
        die(EXIT_FAILED, "cannot read the program's output back: %s", strerror(errno));
    return hash;
}

/*
 * The first ending that is not among the usual ones, or 0. A test suite may crash a child on
 * purpose and check that it did, but a shell does not look, so under a shell a crash is never
 * usual.
 */
static int strange_ending(const struct job *job, const bool *usual)
{
    for (int ending = ENDINGS - 1; ending > 0; ending--) {
        bool is_grave = ending == COMMAND_NOT_FOUND || is_crash(ending - ENDED_BY_SIGNAL);
        bool is_harmless = ending == ENDED_BY_SIGNAL + SIGPIPE || ending == 128 + SIGPIPE ||
                           !usual || usual[ending];
        if (job->endings[true][ending] ? is_grave || !is_harmless
                                       : job->endings[false][ending] && !is_harmless)
            return ending;
    }
    return 0;
}

/* `usual` is NULL for a run on glibc. One that has failed already keeps its cause, unless killed.
 */
static void judge_endings(struct attempt *attempt, const bool *usual)
{
    static const bool none[ENDINGS];
    struct job *job = attempt->job;
    int ending = strange_ending(job, usual || attempt->succeeded ? usual : none);
    int signal_number = MAX(ending - ENDED_BY_SIGNAL, 0);
    bool is_killed = signal_number > 0 && !is_crash(signal_number);
    if (ending == 0 || job->is_disturbed || !(attempt->succeeded || is_killed))
        return;
    attempt->succeeded = false;
    job->is_disturbed = is_killed;
    if (signal_number > 0)
        snprintf(job->error, sizeof job->error, "a process of the program %s: %s",
                 is_killed ? "got a signal from outside" : "crashed", strsignal(signal_number));
    else
        snprintf(job->error, sizeof job->error, "a process of the program exited with status %d",
                 ending);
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
        /* The worker's own waits do not count. Opening a counter can take an RCU grace period. */
        if (!sl_load(&job->has_started_program, relaxed))
            continue;
        looks++;
        /* One look takes time, and can miss threads that hand work to each other. */
        if (!group_is_runnable(job->worker))
            idle += !group_is_runnable(job->worker);
    }
    attempt->succeeded = job_finish(job, &attempt->launch, state == PROCESS_ENDED);
    /* The last look may fall between its end and the news of that. */
    return fmax(idle - 1, 0) / looks;
}

/* By a path that the program's processes can open, wherever they go. */
static const char *new_notes_file(const struct plan *plan)
{
    g_autofree char *folder = must(realpath(plan->directory, NULL));
    const char *path = pool_format("%s/.spanlab-notes", folder);
    int descriptor = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (descriptor < 0)
        die(EXIT_FAILED, "cannot write %s: %s", path, strerror(errno));
    close(descriptor);
    remove_at_exit(path);
    return path;
}

static bool has_signalled_process(const struct job *job)
{
    bool found = false;
    for (size_t ending = ENDED_BY_SIGNAL; ending < ENDINGS; ending++)
        found |= job->endings[false][ending] || job->endings[true][ending];
    return found;
}

/*
 * No run gets the stdin of `bench`. If that may have data, a first run gets one byte in its place,
 * which shows whether the program reads.
 */
static void lay_bait(const struct plan *plan, struct attempt *attempt)
{
    attempt->launch.input = new_stream(plan);
    fputc('\n', attempt->launch.input);
    scratch_rewind(attempt->launch.input);
}

static bool has_taken_bait(const struct attempt *attempt)
{
    if (lseek(fileno(attempt->launch.input), 0, SEEK_CUR) == 0)
        return false;
    if (stdin_has_data())
        die(EXIT_USAGE,
            "'%s' is refused: it reads its standard input, and only one run could get that of "
            "spanlab. Give --input FILE, or --input /dev/null for none",
            attempt->cell->task->choice.label);
    return true;
}

/* Returns true if the run must be repeated. Exits if the allocator cannot serve the program. */
static bool take_notes(struct plan *plan, struct attempt *attempt, struct program_notes *notes)
{
    const char *path = attempt->launch.notes_path;
    struct task *task = attempt->cell->task;
    g_autofree char *text = read_text(path, LONG_TEXT_MIB);
    unlink(path);
    keep_at_exit(path);
    *notes = attempt->succeeded ? notes_read(plan, task, text) : (struct program_notes){0};
    /* For glibc too: a program with a malloc of its own would be measured under the wrong name. */
    if (notes->rival && task->links_malloc)
        die(EXIT_USAGE, "'%s' is refused: %s would not serve it: %s", task->choice.label,
            attempt->launch.allocator->name, notes->rival);
    task->links_malloc |= notes->rival != NULL;
    /* A process that is killed while it is being loaded leaves no note either. */
    attempt->job->is_disturbed |= notes->unserved && has_signalled_process(attempt->job);
    return notes->rival;
}

/* A whole run that is not timed. It is charged to the cell, and gets any notes if it succeeds. */
static struct attempt *run_aside(struct plan *plan, struct planned_cell *cell,
                                 const struct allocator *allocator, struct program_notes *notes)
{
    bool baits = !cell->task->is_identified && !plan->input && stdin_may_have_data();
    for (int tries = 0;; baits = false) {
        struct attempt *attempt = new_array(1, sizeof *attempt);
        *attempt = (struct attempt){cell, plan_job(plan, cell, job_new(JOB_PROGRAM), 0),
                                    .launch = {allocator, plan_timeout(plan, cell->task),
                                               .notes_path = notes ? new_notes_file(plan) : NULL}};
        uint64_t start_ns = now_ns();
        program_prepare(plan, attempt);
        if (baits)
            lay_bait(plan, attempt);
        double idle_share = run_watched(attempt);
        cell->rehearsal.idle_share = notes ? idle_share : cell->rehearsal.idle_share;
        cell->unsaved_seconds += (double)(now_ns() - start_ns) / 1e9;
        if (allocator == &c_library || !attempt->succeeded)
            judge_endings(attempt, allocator == &c_library ? NULL : cell->rivals->usual_endings);
        bool repeats = baits && has_taken_bait(attempt);
        repeats |= notes && take_notes(plan, attempt, notes);
        repeats = repeats || goes_again(attempt->job, &tries);
        if (!repeats && notes && notes->unserved)
            die(EXIT_USAGE,
                "'%s' is refused: %s ignores LD_PRELOAD, being static, setuid or started without "
                "it; or the command did not wait for it",
                cell->task->choice.label, notes->unserved);
        if (!repeats) {
            capture_values(plan, attempt);
            return attempt;
        }
        put_away(attempt, false);
        attempts_free(attempt, 1);
    }
}

static void learn_endings(struct rivals *rivals, const struct job *job)
{
    for (size_t ending = 0; ending < ENDINGS; ending++)
        rivals->usual_endings[ending] |= job->endings[false][ending] || job->endings[true][ending];
}

static void note_identity(struct plan *plan, struct task *task, struct map *terms)
{
    struct entry *known = map_add(plan->results->inputs, pool_utf8(task->choice.label));
    const char *difference = known->value ? terms_difference(known->value, terms) : NULL;
    if (difference)
        die(EXIT_USAGE, "cannot resume '%s', because %s", task->choice.label, difference);
    known->value = terms;
    task->is_identified = true;
    if (plan->results_path)
        results_save(plan->results, plan->results_path);
}

/* The rivals' first run, on glibc. */
static struct attempt *run_reference(struct plan *plan, struct planned_cell *cell)
{
    struct rivals *rivals = cell->rivals;
    struct program_notes notes;
    struct timespec began = {0};
    clock_gettime(CLOCK_REALTIME, &began);
    /* A file's time may lag by a tick. */
    sleep_until_ns(now_ns() + LONGEST_TICK_NS);
    struct attempt *attempt = run_aside(plan, cell, &c_library, &notes);
    attempt->cause = CAUSE_PROGRAM;
    rivals->has_reference = attempt->succeeded;
    rivals->output_hash = hash_output(attempt);
    rivals->reference_cpu_ns = job_metric(attempt->job, METRIC_CPU_TIME);
    put_away(attempt, true);
    if (!attempt->succeeded)
        return attempt;
    learn_endings(rivals, attempt->job);
    struct task *task = cell->task;
    GPtrArray *words = list_of((const void *const *)task->program);
    list_extend(words, LIST(task->server, task->ready));
    if (task->server && !task->application)
        add_client_files(notes.inputs, words);
    if (plan->input) {
        map_add(notes.inputs, plan->input);
        list_add(words, plan->input);
    }
    struct map *terms = notes_identity(&notes, task, began);
    if (!task->application)
        copies_add_program_files(plan, &notes, words);
    if (!cell->task->is_identified)
        note_identity(plan, cell->task, terms);
    return attempt;
}

void plan_identify_programs(struct plan *plan)
{
    const struct task *last = NULL;
    EACH (struct planned_cell, cell, plan->cells) {
        if (cell->task->program && cell->task != last && !interrupted())
            attempts_free(run_reference(plan, cell), 1);
        last = cell->task;
    }
}

/* One more run on glibc, which shows what the program does by itself. False if it fails. */
static bool consult_glibc(struct plan *plan, struct planned_cell *cell)
{
    struct rivals *rivals = cell->rivals;
    struct attempt *control = run_aside(plan, cell, &c_library, NULL);
    bool succeeded = control->succeeded;
    if (succeeded)
        learn_endings(rivals, control->job);
    if (succeeded && hash_output(control) != rivals->output_hash) {
        rivals->output_varies = true;
        plan_note(plan, "the output of '%s' varies even on glibc, so it is not compared",
                  cell->task->choice.label);
    }
    put_away(control, false);
    attempts_free(control, 1);
    return succeeded;
}

/* A hang is not tried on glibc, since that could take as long again. */
void program_conclude(struct plan *plan, struct attempt *attempt)
{
    uint64_t output_hash = hash_output(attempt);
    struct job *job = attempt->job;
    const struct rivals *rivals = attempt->cell->rivals;
    bool glibc_fails = false;
    capture_values(plan, attempt);
    for (int turn = 0; attempt->succeeded && turn < CONFIRMING_RUNS && !interrupted(); turn++) {
        if (strange_ending(job, rivals->usual_endings) ||
            (output_hash != rivals->output_hash && !rivals->output_varies))
            glibc_fails = !consult_glibc(plan, attempt->cell);
    }
    if (!attempt->succeeded) {
        judge_endings(attempt, rivals->usual_endings);
        glibc_fails = !job->is_disturbed && !job->refused && !interrupted() &&
                      !g_str_has_prefix(job->error, "hung") && !consult_glibc(plan, attempt->cell);
    }
    judge_endings(attempt, rivals->usual_endings);
    if (attempt->succeeded && output_hash != rivals->output_hash && !rivals->output_varies) {
        attempt->succeeded = false;
        snprintf(job->error, sizeof job->error,
                 "damaged data: the output differs from the output on glibc");
    }
    attempt->cause = glibc_fails ? CAUSE_PROGRAM : NULL;
    put_away(attempt, true);
}

struct attempt *program_rehearse(struct plan *plan, struct planned_cell *cell)
{
    if (!cell->rivals->has_reference) {
        struct attempt *reference = run_reference(plan, cell);
        if (!reference->succeeded)
            return reference;
        attempts_free(reference, 1);
    }
    struct program_notes notes = {0};
    struct attempt *attempt = run_aside(plan, cell, cell->allocator, &notes);
    cell->rehearsal.written = notes.written;
    /* The timed runs are compared. This one only has to have worked. */
    if (attempt->succeeded)
        put_away(attempt, true);
    else
        program_conclude(plan, attempt);
    return attempt;
}
