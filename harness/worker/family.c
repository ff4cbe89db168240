#include "harness/worker/family.h"

#include "harness/common/process.h"
#include "harness/worker/descendants.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

/* The worker has one thread, and takes these signals only where it waits for them. */
static sigset_t awaited, usual;
static struct child *children;

void family_found(void)
{
    sigemptyset(&awaited);
    sigaddset(&awaited, SIGCHLD);
    sigaddset(&awaited, SIGTERM);
    sigaddset(&awaited, SIGCONT);
    sigprocmask(SIG_BLOCK, &awaited, &usual);
    prctl(PR_SET_CHILD_SUBREAPER, 1L);
    prctl(PR_SET_PDEATHSIG, (long)SIGCONT);
    /* In the background, a program that used the terminal would be stopped. Now it finds none. */
    int terminal = open("/dev/tty", O_RDONLY | O_CLOEXEC);
    if (terminal >= 0) {
        ioctl(terminal, TIOCNOTTY);
        close(terminal);
    }
    if (getppid() != the_job->parent)
        _exit(1);
}

void family_start(struct child *child, void (*body)(const void *), const void *argument)
{
    struct child **link = &children;
    while (*link && *link != child)
        link = &(*link)->next;
    struct child *next = *link ? child->next : NULL;
    *child = (struct child){process_fork(body, argument, 0), .next = next};
    *link = child;
}

/* The file has one NAME=VALUE after another, each with its zero. */
static void take_environment(void)
{
    size_t bytes = (size_t)lseek(the_job->environment, 0, SEEK_END);
    char *text = mmap(NULL, bytes, PROT_READ, MAP_PRIVATE, the_job->environment, 0);
    if (text == MAP_FAILED)
        worker_fail("cannot read the program's environment: %s", strerror(errno));
    clearenv();
    for (char *variable = text; variable < text + bytes; variable += strlen(variable) + 1)
        putenv(variable);
}

void family_exec(char *const *arguments, bool is_measured)
{
    if (is_measured)
        take_environment();
    close(the_job->environment);
    sigprocmask(SIG_SETMASK, &usual, NULL);
    process_exec(arguments);
    the_job->refused = true;
    worker_fail("cannot run %s: %s", arguments[0], strerror(errno));
}

/* Returns 1 if it has reaped a process, 0 if all still run, and -1 if there are none. */
static int reap(void)
{
    int status = 0;
    struct rusage usage;
    pid_t ended = wait4(-1, &status, WNOHANG, &usage);
    for (struct child *child = children; child; child = child->next) {
        if (child->id == ended && !child->has_ended)
            *child = (struct child){ended, true, status, usage, child->next};
    }
    return ended > 0 ? 1 : ended;
}

/* The death of `bench` sends SIGCONT, which reaches even a process that waits for its turn. */
bool family_tend(uint64_t most_ns)
{
    struct timespec left = {(time_t)(most_ns / 1000000000), (long)(most_ns % 1000000000)};
    for (int received = 0;
         (received = sigtimedwait(&awaited, NULL, &left)) > 0 || errno == EINTR;) {
        if (received == SIGTERM || getppid() != the_job->parent) {
            family_end();
            kill(0, SIGKILL);
        }
        if (received == SIGCONT)
            the_job->was_continued = !the_job->takes_turns;
        left = (struct timespec){0};
    }
    int reaped = 1;
    while (reaped > 0)
        reaped = reap();
    return reaped == 0;
}

/* One that has become another user's may be beyond its reach. */
void family_end(void)
{
    for (bool has_killed = true; has_killed;) {
        has_killed = false;
        for (const pid_t *process = descendants_of(getpid()); *process; process++)
            has_killed |= kill(*process, SIGKILL) == 0;
        sleep_until_ns(now_ns() + (has_killed ? 200000 : 0));
        while (reap() > 0)
            continue;
    }
}
