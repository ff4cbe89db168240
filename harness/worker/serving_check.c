/*
 * spanlab-serving-check.so is preloaded for a program's untimed first run. In each process it notes
 * who serves malloc, and which files are written. It stands first in LD_PRELOAD and defines no
 * allocator function.
 */
/* The checked forms of open() are inline functions, and would stand in the way. */
#undef _FORTIFY_SOURCE

#include "harness/worker/job.h"
#include "harness/worker/serving.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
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
    int descriptor =
        (int)syscall(SYS_openat, (long)AT_FDCWD, path, (long)(O_WRONLY | O_APPEND | O_CLOEXEC));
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

/* Two copies of a program that writes one file must not run at once. Returns the descriptor. */
static int note_writing(int descriptor)
{
    int saved_errno = errno;
    struct stat file;
    char link[32];
    char target[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (fstat(descriptor, &file) == 0 && S_ISREG(file.st_mode) &&
        (fcntl(descriptor, F_GETFL) & O_ACCMODE) != O_RDONLY &&
        readlink(link, target, sizeof target - 1) > 0)
        note(NOTE_WRITES, target + (strlen(target) > 199 ? strlen(target) - 199 : 0), "");
    errno = saved_errno;
    return descriptor;
}

/* A raw call: an allocator may open a file while it starts, and dlsym() may call malloc. */
static int open_in(int folder, const char *file, int flags, va_list rest)
{
    bool has_mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE;
    long mode = has_mode ? va_arg(rest, mode_t) : 0;
    return note_writing((int)syscall(SYS_openat, (long)folder, file, (long)flags, mode));
}

SL_API int openat(int folder, const char *file, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    int descriptor = open_in(folder, file, flags, rest);
    va_end(rest);
    return descriptor;
}

SL_API int open(const char *file, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    int descriptor = open_in(AT_FDCWD, file, flags, rest);
    va_end(rest);
    return descriptor;
}

SL_API int creat(const char *file, mode_t mode)
{
    return open(file, O_WRONLY | O_CREAT | O_TRUNC, mode);
}

static FILE *note_stream(FILE *stream)
{
    if (stream)
        note_writing(fileno(stream));
    return stream;
}

SL_API FILE *fopen(const char *file, const char *mode)
{
    return note_stream(AS_FUNCTION(__typeof__(fopen) *, dlsym(RTLD_NEXT, "fopen"))(file, mode));
}

SL_API FILE *freopen(const char *file, const char *mode, FILE *stream)
{
    return note_stream(
        AS_FUNCTION(__typeof__(freopen) *, dlsym(RTLD_NEXT, "freopen"))(file, mode, stream));
}

SL_API int openat64(int, const char *, int, ...) __attribute__((alias("openat")));
SL_API int open64(const char *, int, ...) __attribute__((alias("open")));
SL_API int creat64(const char *, mode_t) __attribute__((alias("creat")));
SL_API FILE *fopen64(const char *, const char *) __attribute__((alias("fopen")));
SL_API FILE *freopen64(const char *, const char *, FILE *) __attribute__((alias("freopen")));
