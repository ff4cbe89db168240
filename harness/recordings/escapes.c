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

static void leave_mark(const char *prefix)
{
    int saved_errno = errno;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s%s-%ld", journals, prefix, program, (long)getpid());
    if (*journals)
        mknod(path, S_IFREG | 0600, 0);
    errno = saved_errno;
}

/* It runs before the C library has looked at the environment. */
__attribute__((constructor)) static void start(int count, char **arguments, char **environment)
{
    static const char variable[] = JOURNAL_DIRECTORY_VARIABLE "=";
    for (; *environment; environment++) {
        if (strncmp(*environment, variable, sizeof variable - 1) == 0)
            snprintf(journals, sizeof journals, "%s", *environment + sizeof variable - 1);
    }
    snprintf(program, sizeof program, "%s", count > 0 ? basename(arguments[0]) : "");
    if (sl_loaded_symbol(_r_debug.r_map, "malloc"))
        leave_mark(OWN_MALLOC_PREFIX);
}

/* Afterwards it could not say so: only the user who records may write among the journals. */
#define CHANGE_USER(name, ...)                                                                     \
    if (effective != (uid_t)-1 && effective != geteuid() && geteuid() == 0)                        \
        leave_mark(NEW_USER_PREFIX);                                                               \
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
