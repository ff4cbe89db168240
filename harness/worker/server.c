/*
 * A server under its client. Only the server gets the allocator. It runs below a keeper, which
 * adopts its orphans, so the server's processes are known even if it goes to the background.
 */
#include "harness/worker/counters.h"

#include "harness/common/process.h"
#include "harness/worker/descendants.h"
#include "harness/worker/family.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <unistd.h>

enum { ASKING_NS = 20000000, SHUTDOWN_NS = 2000000000, TAIL_BYTES = 300, MOST_CPUS = 8192 };

static struct child keeper, probe, client;

static void become_shell(char *command, int output, bool is_measured)
{
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    family_exec((char *[]){"/bin/sh", "-c", command, NULL}, is_measured);
}

static void become_server(const void *unused)
{
    (void)unused;
    cpu_set_t cpus[MOST_CPUS / CPU_SETSIZE] = {0};
    for (uint32_t index = 0; index < the_job->threads && the_job->cpus[index] != NO_CPU; index++)
        CPU_SET_S((size_t)the_job->cpus[index], sizeof cpus, cpus);
    if (the_job->cpus[0] != NO_CPU && sched_setaffinity(0, sizeof cpus, cpus) != 0)
        worker_fail("cannot pin the server: %s", strerror(errno));
    become_shell(the_job->server, the_job->server_output, true);
}

/* It ends with the server's last process, and with the first bad status, as a shell gives it. */
static void become_keeper(const void *unused)
{
    prctl(PR_SET_CHILD_SUBREAPER, 1L);
    process_fork(become_server, unused, 0);
    int first = 0;
    for (int status = 0; wait(&status) > 0;)
        first = first ? first : WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
    _exit(first);
}

static void become_probe(const void *unused)
{
    (void)unused;
    become_shell(the_job->ready, open("/dev/null", O_WRONLY | O_CLOEXEC), false);
}

static void become_client(const void *arguments)
{
    family_exec(arguments, false);
}

static _Noreturn void fail_with_output(const char *problem)
{
    char tail[TAIL_BYTES + 1] = "";
    family_end();
    off_t end = lseek(the_job->server_output, 0, SEEK_END);
    ssize_t bytes =
        pread(the_job->server_output, tail, TAIL_BYTES, end > TAIL_BYTES ? end - TAIL_BYTES : 0);
    for (ssize_t index = 0; index < bytes; index++) {
        if ((unsigned char)tail[index] < ' ')
            tail[index] = ' ';
    }
    while (bytes > 0 && tail[bytes - 1] == ' ')
        tail[--bytes] = '\0';
    worker_fail("the server %s; %s%s", problem, *tail ? "its last output: " : "it wrote nothing",
                tail);
}

static void require_server(const char *when)
{
    char problem[128];
    int status = WEXITSTATUS(keeper.status);
    if (status > 128)
        snprintf(problem, sizeof problem, "died %s (%s)", when, strsignal(status - 128));
    else
        snprintf(problem, sizeof problem, "exited %s, with status %d", when, status);
    if (keeper.has_ended)
        fail_with_output(problem);
}

static void await_readiness(void)
{
    uint64_t deadline_ns = now_ns() + (uint64_t)(the_job->ready_seconds * 1e9);
    uint64_t next_ns = 0;
    for (probe.has_ended = true, probe.status = -1; !probe.has_ended || probe.status != 0;) {
        if (probe.has_ended && now_ns() >= next_ns) {
            family_start(&probe, become_probe, NULL);
            next_ns = now_ns() + ASKING_NS;
        }
        family_tend(ASKING_NS / 2);
        require_server("before it was ready");
        if (now_ns() < deadline_ns)
            continue;
        char problem[128];
        snprintf(problem, sizeof problem, "was not ready after %g s (see --timeout): --ready %s",
                 the_job->ready_seconds,
                 WEXITSTATUS(probe.status) == 127 ? "names a command that was not found"
                                                  : "never gave status 0");
        fail_with_output(problem);
    }
}

/* Politely at first, so that it leaves no lock file to the next run. */
static void stop_server(void)
{
    uint64_t deadline_ns = now_ns() + SHUTDOWN_NS;
    for (int signal_number = SIGTERM; !keeper.has_ended && now_ns() < deadline_ns + SHUTDOWN_NS;) {
        for (const pid_t *process = descendants_of(keeper.id); *process; process++)
            kill(*process, signal_number);
        family_tend(ASKING_NS);
        signal_number = now_ns() < deadline_ns ? 0 : SIGKILL;
    }
}

void time_client(struct job *job, char **arguments)
{
    family_found();
    fcntl(job->server_output, F_SETFD, FD_CLOEXEC);
    family_start(&keeper, become_keeper, NULL);
    await_readiness();
    struct memory_watch memory = {keeper.id, .due_ns = 1};
    uint64_t interval_ns = 1000000;
    uint64_t began_ns = now_ns();
    for (family_start(&client, become_client, arguments); !client.has_ended && !keeper.has_ended;) {
        if (watch_memory(&memory) && memory.bytes > 0)
            add_moment(now_ns() - began_ns, (struct memory){.rss = memory.bytes}, true,
                       &interval_ns);
        family_tend(memory.wait_ns);
    }
    char leftover[PROCESS_NAME_BYTES];
    await_leftovers(keeper.id, leftover);
    uint64_t ended_ns = now_ns();
    /* A client may notice the server's death before the keeper does, and may not mind it. */
    family_tend(ASKING_NS);
    require_server("under its client");
    bool endings[2][ENDINGS];
    memcpy(endings, job->endings, sizeof endings);
    stop_server();
    family_end();
    memcpy(job->endings, endings, sizeof endings);
    require_success("client", client.status);
    refuse_leftover(leftover);

    report_period(began_ns, ended_ns);
    report_peak(&memory, &keeper.usage);
    struct reading start = {0};
    struct reading end = {.usage = keeper.usage};
    for (size_t index = 0; index < PERF_EVENTS; index++)
        end.perf[index] = -1;
    counters_report(&start, &end);
}
