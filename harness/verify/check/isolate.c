#include "harness/verify/check/isolate.h"

#include "core/base/text.h"
#include "harness/common/basics.h"
#include "harness/common/process.h"
#include "harness/common/util.h"

#include <spanlab/sync.h>

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

enum { PATIENCE_MS = SL_SANITIZED ? 30000 : 10000, QUIET_PATIENCE_MS = 500, TSAN_STATUS = 66 };

/* The child writes it. The parent reads `has_beaten` meanwhile, and the rest afterwards. */
static struct shared {
    struct finding finding;
    bool returned;
    _Atomic bool has_beaten;
    _Atomic bool failing;
} * shared;
static bool narrating;

void check_fail(const char *format, ...)
{
    /* Relaxed: the flag guards nothing but the text, which only the winner touches. */
    while (sl_exchange(&shared->failing, true, relaxed))
        pause();
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(shared->finding.cause, sizeof shared->finding.cause, format, arguments);
    va_end(arguments);
    /* Not _exit(), in which a sanitizer would go on to report the threads that are left. */
    kill(getpid(), SIGKILL);
    for (;;)
        pause();
}

void narrate(const char *format, ...)
{
    if (!narrating)
        return;
    char *history = shared->finding.history;
    size_t length = strlen(history);
    /* The last calls matter most, so the first half goes. */
    if (length > sizeof shared->finding.history - 512) {
        const char *kept = strchrnul(history + length / 2, '\n');
        memmove(history + 3, kept, strlen(kept) + 1);
        memset(history, '.', 3);
        length = strlen(history);
    }
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(history + length, sizeof shared->finding.history - length, format, arguments);
    va_end(arguments);
}

void narrate_from_now_on(void)
{
    narrating = true;
}

void heartbeat(void)
{
    if (!sl_load(&shared->has_beaten, relaxed))
        sl_store(&shared->has_beaten, true, relaxed);
}

struct isolated {
    void (*body)(const void *);
    const void *argument;
    enum isolation how;
};

static void be_the_child(const void *argument)
{
    const struct isolated *check = argument;
    narrating = check->how == ISOLATE_NARRATED;
    if (check->how != ISOLATE_PLAIN) {
        dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    }
    check->body(check->argument);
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

const struct finding *isolate(void (*body)(const void *), const void *argument, enum isolation how)
{
    if (!shared)
        shared =
            mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    int ends[2];
    if (shared == MAP_FAILED || pipe(ends) != 0)
        die(EXIT_FAILED, "cannot set a check up: %s", strerror(errno));
    memset(shared, 0, sizeof *shared);
    pid_t child = process_fork(be_the_child, &(struct isolated){body, argument, how}, SIGKILL);
    close(ends[1]);
    bool ended = await_end(ends[0], how == ISOLATE_PLAIN ? PATIENCE_MS / 2 : QUIET_PATIENCE_MS);
    close(ends[0]);
    if (!ended)
        kill(child, SIGKILL);
    int status = process_wait(child);

    char *cause = shared->finding.cause;
    size_t room = sizeof shared->finding.cause;
    if (*cause)
        return &shared->finding;
    if (!ended)
        sl_text_append(cause, room, "it hung: a call did not return");
    else if (WIFSIGNALED(status))
        sl_text_append(cause, room, "it crashed: %s", strsignal(WTERMSIG(status)));
    else if (SL_TSAN && WEXITSTATUS(status) == TSAN_STATUS)
        sl_text_append(cause, room, "ThreadSanitizer made a report, on stderr");
    else if (status != 0 || !shared->returned)
        sl_text_append(cause, room, "it ended the process, with status %d", WEXITSTATUS(status));
    return *cause ? &shared->finding : NULL;
}
