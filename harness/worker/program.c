/*
 * Timing a real program. It is started from this small process because Linux counts the memory of
 * the process before an exec into the peak RSS of the program after it.
 */
#include "harness/worker/counters.h"

#include "harness/common/process.h"
#include "harness/worker/descendants.h"
#include "harness/worker/family.h"

#include <stdio.h>
#include <unistd.h>

/* For a process that the command has just killed, or that only has a pipe left to empty. */
enum { GRACE_NS = 50000000 };

void fail_if_killed(int status)
{
    the_job->is_disturbed = was_killed(status);
    if (the_job->is_disturbed)
        worker_fail("a signal from outside ended it: %s", strsignal(WTERMSIG(status)));
}

void require_success(const char *subject, int status)
{
    if (*the_job->error)
        _exit(1);
    fail_if_killed(status);
    if (WIFSIGNALED(status))
        worker_fail("the %s crashed: %s", subject, strsignal(WTERMSIG(status)));
    if (WEXITSTATUS(status) != 0)
        worker_fail("the %s exited with status %d", subject, WEXITSTATUS(status));
}

void report_period(uint64_t began_ns, uint64_t ended_ns)
{
    the_job->began_ns = began_ns;
    the_job->ended_ns = ended_ns;
    double seconds = (double)(ended_ns - began_ns) / 1e9;
    report_metric(METRIC_THROUGHPUT, 1 / seconds);
    report_metric(METRIC_WALL_TIME, seconds);
}

static void name_process(pid_t process, char name[static PROCESS_NAME_BYTES])
{
    char path[32];
    snprintf(path, sizeof path, "/proc/%d/comm", process);
    FILE *file = fopen(path, "re");
    if (!file || !fgets(name, PROCESS_NAME_BYTES, file))
        snprintf(name, PROCESS_NAME_BYTES, "a process");
    name[strcspn(name, "\n")] = '\0';
    if (file)
        fclose(file);
}

void await_leftovers(pid_t server, char name[static PROCESS_NAME_BYTES])
{
    uint64_t deadline_ns = job_now_ns(the_job) + GRACE_NS;
    for (*name = '\0'; family_tend(0); family_tend(GRACE_NS / 50)) {
        const pid_t *processes = children_of(getpid());
        pid_t leftover = processes[*processes == server];
        if (!leftover)
            return;
        if (job_now_ns(the_job) >= deadline_ns) {
            name_process(leftover, name);
            return;
        }
    }
}

void refuse_leftover(const char *name)
{
    the_job->refused = *name;
    if (the_job->refused)
        worker_fail("the command has left %s running in the background, so its time would be "
                    "wrong; end it with `wait`, or name a server with --server",
                    name);
}

static void become_program(const void *arguments)
{
    family_exec(arguments, true);
}

void time_program(struct job *job, char **arguments)
{
    struct reading before;
    struct reading after;
    struct child program = {0};
    struct memory_watch memory = {.root = getpid()};
    char leftover[PROCESS_NAME_BYTES];
    counters_open();
    if (job->takes_turns)
        raise(SIGSTOP);
    family_found();
    sl_store(&job->has_started_program, true, relaxed);
    counters_read(NULL, &before);
    for (family_start(&program, become_program, arguments); !program.has_ended;) {
        watch_memory(&memory);
        family_tend(memory.wait_ns);
    }
    await_leftovers(-1, leftover);
    counters_read(NULL, &after);
    family_end();
    require_success("program", program.status);
    refuse_leftover(leftover);
    report_period(before.ns, after.ns);
    report_peak(&memory, &after.usage);
    counters_report(&before, &after);
}
