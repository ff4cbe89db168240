/*
 * With more threads than CPUs, a fair lock that spins moves one step for each time slice. That is a
 * result while it is measured. Before and after, it would pass for a hang. So threads that are slow
 * to set up or to end are made to yield every few microseconds. A deadlock stays one.
 */
#include "harness/worker/tasks.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { POLL_NS = 200000, PATIENCE_NS = 200000000, TURN_NS = 30000 };
/* It is ignored by default, and neither the C library nor Boehm's collector uses it. */
enum { SIGNAL = SIGURG };

static _Atomic bool is_yielding; /* relaxed: it guards nothing */

/* The timer starts after the yield, so that the thread has a turn before it yields again. */
static void yield_and_rearm(int signal_number)
{
    static _Thread_local int timer = -1;
    if (!sl_load(&is_yielding, relaxed))
        return;
    int saved_errno = errno;
    sched_yield();
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = signal_number};
    event._sigev_un._tid = (pid_t)syscall(SYS_gettid);
    /* Raw calls, since an older glibc's timer_create() calls malloc. */
    if (timer >= 0 || syscall(SYS_timer_create, (long)CLOCK_MONOTONIC, &event, &timer) == 0)
        syscall(SYS_timer_settime, (long)timer, 0L,
                &(struct itimerspec){.it_value.tv_nsec = TURN_NS}, NULL);
    errno = saved_errno;
}

static void signal_other_threads(void)
{
    _Alignas(struct dirent64) char entries[4096];
    int folder = open("/proc/self/task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    for (long bytes = 0;
         (bytes = syscall(SYS_getdents64, (long)folder, entries, sizeof entries)) > 0;) {
        for (long place = 0; place < bytes;) {
            const struct dirent64 *entry = (const void *)(entries + place);
            long thread = strtol(entry->d_name, NULL, 10);
            if (thread > 0 && thread != getpid())
                syscall(SYS_tgkill, (long)getpid(), thread, (long)SIGNAL);
            place += entry->d_reclen;
        }
    }
    close(folder);
}

bool wait_despite_convoy(bool waiting)
{
    static uint64_t next_ns; /* 0 between two waits */
    if (!waiting) {
        next_ns = 0;
        sl_store(&is_yielding, false, relaxed);
        return false;
    }
    next_ns = next_ns ? next_ns : now_ns() + PATIENCE_NS;
    sleep_until_ns(now_ns() + POLL_NS);
    if (now_ns() >= next_ns) {
        /* Again and again, for the threads that have started since. */
        sigaction(SIGNAL,
                  &(struct sigaction){.sa_handler = yield_and_rearm, .sa_flags = SA_RESTART}, NULL);
        sl_store(&is_yielding, true, relaxed);
        signal_other_threads();
        next_ns = now_ns() + PATIENCE_NS;
    }
    return true;
}
