/*
 * spanlab-serving-check.so is preloaded for a program's untimed first run. In each process it notes
 * who serves malloc. It stands first in LD_PRELOAD and defines no allocator function.
 */
#include "harness/worker/job.h"
#include "harness/worker/serving.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Kept from the start, since a program may clear its environment before an exec. */
static char path[PATH_MAX];

/* Without malloc, because a shell calls exec in the child of a vfork. */
static void note(enum notes kind, const char *text, const char *more)
{
    int saved_errno = errno;
    char line[512];
    int length = snprintf(line, sizeof line, "%c %ld %.*s%.200s\n", kind, (long)getpid(),
                          (int)(strcspn(text, "\n") % 200), text, more);
    int descriptor = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
    if (descriptor >= 0) {
        (void)!write(descriptor, line, (size_t)length);
        close(descriptor);
    }
    errno = saved_errno;
}

__attribute__((constructor)) static void start(void)
{
    const char *file = secure_getenv(SERVING_FILE_VARIABLE);
    const char *library = secure_getenv(SERVING_LIBRARY_VARIABLE);
    if (!file || !library)
        return;
    snprintf(path, sizeof path, "%s", file);
    const char *rival = rival_server(library);
    if (rival)
        note(NOTE_RIVAL, "malloc comes from ", rival);
    else
        note(NOTE_SERVED, program_invocation_short_name, "");
}

/* An exec that no note follows went to a program that escaped the preload. */
static int announce(const char *function, const char *file, char *const arguments[],
                    char *const environment[])
{
    int (*next)(const char *, char *const[], char *const[]) = NULL;
    void *symbol = dlsym(RTLD_NEXT, function);
    memcpy(&next, &symbol, sizeof symbol);
    note(NOTE_EXEC, file, "");
    int result = next(file, arguments, environment);
    note(NOTE_EXEC_FAILED, "", "");
    return result;
}

SL_API int execve(const char *file, char *const arguments[], char *const environment[])
{
    return announce("execve", file, arguments, environment);
}

SL_API int execv(const char *file, char *const arguments[])
{
    return announce("execve", file, arguments, environ);
}

SL_API int execvp(const char *file, char *const arguments[])
{
    return announce("execvpe", file, arguments, environ);
}
