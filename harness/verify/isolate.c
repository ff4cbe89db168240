#include "harness/verify/isolate.h"

#include "harness/common/pool.h"
#include "harness/common/process.h"

#include <spanlab/sync.h>

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

enum { PATIENCE_MS = SL_SANITIZED ? 30000 : 10000, QUIET_PATIENCE_MS = 500, TSAN_STATUS = 66 };

#define INHERITED "SPANLAB_ISOLATED"

/* The child writes it. The parent reads `has_beaten` meanwhile, and the rest afterwards. */
static struct shared {
    char cause[512];
    char history[16384]; /* a line for each call */
    bool returned;
    _Atomic bool has_beaten;
    _Atomic bool failing;
} * shared;
static int shared_file;
static enum isolation isolation;
static void (*running_check)(const void *);

void check_fail(const char *format, ...)
{
    /* Relaxed: the flag guards nothing but the text, which only the winner touches. */
    while (sl_exchange(&shared->failing, true, relaxed))
        pause();
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(shared->cause, sizeof shared->cause, format, arguments);
    va_end(arguments);
    /* Not _exit(), in which a sanitizer would go on to report the threads that are left. */
    kill(getpid(), SIGKILL);
    for (;;)
        pause();
}

void narrate(const char *format, ...)
{
    if (isolation != ISOLATE_NARRATED)
        return;
    char *history = shared->history;
    size_t length = strlen(history);
    /* The last calls matter most, so the first half goes. */
    if (length > sizeof shared->history - 512) {
        const char *kept = strchrnul(history + length / 2, '\n');
        memmove(history + 3, kept, strlen(kept) + 1);
        memset(history, '.', 3);
        length = strlen(history);
    }
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(history + length, sizeof shared->history - length, format, arguments);
    va_end(arguments);
}

void narrate_from_now_on(void)
{
    isolation = ISOLATE_NARRATED;
}

void heartbeat(void)
{
    if (!sl_load(&shared->has_beaten, relaxed))
        sl_store(&shared->has_beaten, true, relaxed);
}

void isolate_across_exec(void)
{
    setenv(INHERITED, pool_format("%d", dup(shared_file)), 1);
}

static void be_the_child(const void *argument)
{
    if (isolation != ISOLATE_PLAIN) {
        dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    }
    running_check(argument);
    fflush(NULL);
    shared->returned = true;
}

/* The pipe closes when the child ends. False if its heartbeat stops first. */
static bool await_end(int pipe_end, int patience_ms)
{
    for (;;) {
        int ready = poll(&(struct pollfd){.fd = pipe_end, .events = POLLIN}, 1, patience_ms);
        if (ready > 0)
            return true;
        if (ready == 0 && !sl_exchange(&shared->has_beaten, false, relaxed))
            return false;
    }
}

static const char *cause_of_end(bool ended, int status)
{
    if (!ended)
        return "it hung: a call did not return";
    if (WIFSIGNALED(status))
        return pool_format("it crashed: %s", strsignal(WTERMSIG(status)));
    if (SL_TSAN && WEXITSTATUS(status) == TSAN_STATUS)
        return "ThreadSanitizer made a report, on stderr";
    if (status != 0 || !shared->returned)
        return pool_format("it ended the process, with status %d", WEXITSTATUS(status));
    return NULL;
}

const char *isolate(void (*check)(const void *), const void *argument, enum isolation how)
{
    const char *inherited = getenv(INHERITED);
    running_check = check;
    if (!shared) {
        shared_file = inherited ? (int)strtol(inherited, NULL, 10)
                                : memfd_create("spanlab-check", MFD_CLOEXEC);
        shared =
            ftruncate(shared_file, sizeof *shared) == 0
                ? mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, shared_file, 0)
                : MAP_FAILED;
    }
    if (inherited && shared != MAP_FAILED) {
        be_the_child(argument);
        _exit(EXIT_OK);
    }
    int ends[2];
    if (shared == MAP_FAILED || pipe(ends) != 0)
        die(EXIT_FAILED, "cannot set a check up: %s", strerror(errno));
    memset(shared, 0, sizeof *shared);
    isolation = how;
    pid_t child = process_fork(be_the_child, argument, SIGKILL);
    close(ends[1]);
    bool ended = await_end(ends[0], how == ISOLATE_PLAIN ? PATIENCE_MS / 2 : QUIET_PATIENCE_MS);
    close(ends[0]);
    if (!ended)
        kill(child, SIGKILL);
    int status = process_wait(child);

    const char *cause = *shared->cause ? shared->cause : cause_of_end(ended, status);
    if (!cause)
        return NULL;
    GString *text = pool_string();
    g_string_printf(text, "  %s\n%s", cause,
                    *shared->history ? "  The shortest history found:\n" : "");
    for (char *rest = shared->history; rest && *rest;)
        g_string_append_printf(text, "    %s\n", strsep(&rest, "\n"));
    return text->str;
}
