/*
 * Timing a real program. It is started from this small process because Linux counts the memory of
 * the process before an exec into the peak RSS of the program after it.
 */
#include "harness/worker/counters.h"

#include "harness/common/process.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

static pid_t bench, worker; /* set before the handler */

/*
 * The death of `bench` sends SIGCONT, which reaches even a process that waits for its turn. The
 * program's children must not live on to disturb a resumed run.
 */
static void end_with_bench(int signal_number)
{
    /* The program has this handler too, until its exec. */
    if (getpid() == worker && (signal_number == SIGTERM || getppid() != bench))
        kill(0, SIGKILL);
}

static void on_continuation(int signal_number)
{
    the_job->was_continued = !the_job->takes_turns;
    end_with_bench(signal_number);
}

void fail_if_killed(int status)
{
    the_job->is_disturbed = was_killed(status);
    if (the_job->is_disturbed)
        worker_fail("a signal from outside ended it: %s", strsignal(WTERMSIG(status)));
}

static void become_program(const void *words)
{
    char *const *arguments = words;
    process_exec(arguments);
    the_job->refused = true;
    worker_fail("cannot run %s: %s", arguments[0], strerror(errno));
}

void time_program(struct job *job, char **arguments)
{
    struct reading before;
    struct reading after;
    if (*job->preload)
        setenv("LD_PRELOAD", job->preload, 1);
    worker = getpid();
    bench = job->parent;
    signal(SIGCONT, on_continuation);
    signal(SIGTERM, end_with_bench);
    end_with_bench(SIGCONT);
    counters_open();
    if (job->takes_turns)
        raise(SIGSTOP);
    sl_store(&job->has_started_program, true, relaxed);
    counters_read(NULL, &before);
    int status = process_wait(process_fork(become_program, arguments, 0));
    counters_read(NULL, &after);
    if (*job->error)
        _exit(1);
    fail_if_killed(status);
    if (WIFSIGNALED(status))
        worker_fail("the program crashed: %s", strsignal(WTERMSIG(status)));
    if (WEXITSTATUS(status) != 0)
        worker_fail("the program exited with status %d", WEXITSTATUS(status));

    job->began_ns = before.ns;
    job->ended_ns = after.ns;
    double seconds = (double)(after.ns - before.ns) / 1e9;
    report_metric(METRIC_THROUGHPUT, 1 / seconds);
    report_metric(METRIC_PEAK_RSS, 1024 * (double)after.usage.ru_maxrss);
    report_metric(METRIC_WALL_TIME, seconds);
    counters_report(&before, &after);
}
