/* The part of spanlab-record.so that tells `record` of a process whose calls it cannot note. */
#include "core/base/loaded.h"
#include "harness/common/basics.h"
#include "harness/recordings/journal.h"

#include <spanlab/export.h>

#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

/* The constructor writes these, before there is a second thread. */
static char journals[PATH_MAX - 128], program[32];

static void set_mark(const char *prefix, const char *name, bool holds)
{
    int saved_errno = errno;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s%.31s-%ld", journals, prefix, name, (long)getpid());
    if (*journals && holds)
        mknod(path, S_IFREG | 0600, 0);
    else if (*journals)
        unlink(path);
    errno = saved_errno;
}

static const char *value_in(char *const *environment, const char *start)
{
    for (; environment && *environment; environment++) {
        if (strncmp(*environment, start, strlen(start)) == 0)
            return *environment + strlen(start);
    }
    return "";
}

/* It runs before the C library has looked at the environment. */
__attribute__((constructor)) static void start(int count, char **arguments, char **environment)
{
    snprintf(journals, sizeof journals, "%s",
             value_in(environment, JOURNAL_DIRECTORY_VARIABLE "="));
    snprintf(program, sizeof program, "%s", count > 0 ? basename(arguments[0]) : "");
    const struct link_map *first = _r_debug.r_map;
    while (!sl_loaded_symbol(first, "malloc"))
        first = first->l_next;
    if (first != sl_loaded_self())
        set_mark(OWN_MALLOC_PREFIX, program, true);
}

static int exec_by(const char *function, const char *file, char *const arguments[],
                   char *const environment[])
{
    bool escapes = !strstr(value_in(environment, "LD_PRELOAD="), "spanlab-record.so") ||
                   !*value_in(environment, JOURNAL_DIRECTORY_VARIABLE "=");
    if (escapes)
        set_mark(NO_PRELOAD_PREFIX, basename(file), true);
    int result =
        AS_FUNCTION(__typeof__(execve) *, dlsym(RTLD_NEXT, function))(file, arguments, environment);
    if (escapes)
        set_mark(NO_PRELOAD_PREFIX, basename(file), false);
    return result;
}

SL_API int execve(const char *file, char *const arguments[], char *const environment[])
{
    return exec_by("execve", file, arguments, environment);
}

SL_API int execv(const char *file, char *const arguments[])
{
    return exec_by("execve", file, arguments, environ);
}

SL_API int execvp(const char *file, char *const arguments[])
{
    return exec_by("execvpe", file, arguments, environ);
}

/* Afterwards it could not say so: only the user who records may write among the journals. */
#define CHANGE_USER(name, ...)                                                                     \
    if (effective != (uid_t)-1 && effective != geteuid() && geteuid() == 0)                        \
        set_mark(NEW_USER_PREFIX, program, true);                                                  \
    return AS_FUNCTION(__typeof__(name) *, dlsym(RTLD_NEXT, #name))(__VA_ARGS__)

SL_API int setuid(uid_t effective)
{
    CHANGE_USER(setuid, effective);
}

SL_API int seteuid(uid_t effective)
{
    CHANGE_USER(seteuid, effective);
}

SL_API int setreuid(uid_t real, uid_t effective)
{
    CHANGE_USER(setreuid, real, effective);
}

SL_API int setresuid(uid_t real, uid_t effective, uid_t saved)
{
    CHANGE_USER(setresuid, real, effective, saved);
}
