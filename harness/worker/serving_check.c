/*
 * spanlab-serving-check.so is preloaded for a program's untimed first run. In each process it notes
 * who serves malloc, what the process consists of, and which files it opens. It stands in front of
 * the allocator in LD_PRELOAD, and defines no allocator function.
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
#include <sys/auxv.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Kept from the start, since a program may clear its environment before an exec. */
static char path[PATH_MAX];

/* Without malloc, because a shell calls exec in the child of a vfork. */
static void note(enum notes kind, const char *text, const char *more)
{
    int saved_errno = errno;
    char line[PATH_MAX + 64];
    int length = snprintf(line, sizeof line, "%c %ld %.*s%.*s\n", kind, (long)getpid(),
                          (int)(strcspn(text, "\n") % (PATH_MAX / 2)), text,
                          (int)(strcspn(more, "\n") % (PATH_MAX / 2)), more);
    int descriptor =
        (int)syscall(SYS_openat, (long)AT_FDCWD, path, (long)(O_WRONLY | O_APPEND | O_CLOEXEC));
    if (descriptor >= 0) {
        (void)!write(descriptor, line, (size_t)length);
        close(descriptor);
    }
    errno = saved_errno;
}

static void note_input(const char *file)
{
    struct stat status;
    char folder[PATH_MAX] = "";
    if (stat(file, &status) != 0 || !S_ISREG(status.st_mode))
        return;
    if (*file != '/' && getcwd(folder, sizeof folder - 1))
        folder[strlen(folder)] = '/';
    note(NOTE_INPUT, folder, file);
}

static void note_target(const char *link)
{
    char target[PATH_MAX] = "";
    if (readlink(link, target, sizeof target - 1) > 0)
        note_input(target);
}

static int note_library(struct dl_phdr_info *object, size_t bytes, void *context)
{
    (void)bytes, (void)context;
    note_input(object->dlpi_name);
    return 0;
}

/* At the start, and again at the end for those that it has loaded since. */
__attribute__((destructor)) static void note_libraries(void)
{
    dl_iterate_phdr(note_library, NULL);
}

static void note_inputs(char **arguments)
{
    note_input((const char *)getauxval(AT_EXECFN));
    note_target("/proc/self/exe");
    note_target("/proc/self/fd/0");
    note_libraries();
    for (char **word = arguments; *word && *++word;) {
        note_input(*word);
        if (strchr(*word, '='))
            note_input(strchr(*word, '=') + 1);
    }
}

SL_API char *getenv(const char *name)
{
    /* By a hash of the name, so that a call in a loop is noted once. Relaxed: it guards nothing. */
    static _Atomic bool is_noted[1 << 12];
    size_t length = strlen(name);
    for (char **entry = environ; entry && *entry; entry++) {
        if (strncmp(*entry, name, length) != 0 || (*entry)[length] != '=')
            continue;
        if (*path && !sl_exchange(&is_noted[hash_place(hash_bytes(HASH_START, name, length), 12)],
                                  true, relaxed))
            note(NOTE_VARIABLE, name, "");
        return *entry + length + 1;
    }
    return NULL;
}

__attribute__((constructor)) static void start(int count, char **arguments)
{
    (void)count;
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
    note_inputs(arguments);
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
static int note_opening(int descriptor)
{
    int saved_errno = errno;
    struct stat file;
    char link[32];
    char target[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (fstat(descriptor, &file) == 0 && S_ISREG(file.st_mode) && file.st_nlink > 0 &&
        readlink(link, target, sizeof target - 1) > 0) {
        int access_mode = fcntl(descriptor, F_GETFL) & O_ACCMODE;
        if (access_mode != O_RDONLY)
            note(NOTE_WRITES, target, "");
        if (access_mode != O_WRONLY)
            note(NOTE_READS, target, "");
    }
    errno = saved_errno;
    return descriptor;
}

/* A raw call: an allocator may open a file while it starts, and dlsym() may call malloc. */
static int open_in(int folder, const char *file, int flags, va_list rest)
{
    bool has_mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE;
    long mode = has_mode ? va_arg(rest, mode_t) : 0;
    return note_opening((int)syscall(SYS_openat, (long)folder, file, (long)flags, mode));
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
        note_opening(fileno(stream));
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

// NOLINTBEGIN(bugprone-reserved-identifier): what _FORTIFY_SOURCE makes of calls with no mode.
SL_API int __openat_2(int, const char *, int, ...) __attribute__((nonnull, alias("openat")));
SL_API int __openat64_2(int, const char *, int, ...) __attribute__((nonnull, alias("openat")));
SL_API int __open_2(const char *, int, ...) __attribute__((nonnull, alias("open")));
SL_API int __open64_2(const char *, int, ...) __attribute__((nonnull, alias("open")));
// NOLINTEND(bugprone-reserved-identifier)
SL_API int openat64(int, const char *, int, ...) __attribute__((alias("openat")));
SL_API int open64(const char *, int, ...) __attribute__((alias("open")));
SL_API int creat64(const char *, mode_t) __attribute__((alias("creat")));
SL_API FILE *fopen64(const char *, const char *) __attribute__((alias("fopen")));
SL_API FILE *freopen64(const char *, const char *, FILE *) __attribute__((alias("freopen")));
