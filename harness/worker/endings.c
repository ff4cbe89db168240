/*
 * spanlab-endings.so is preloaded in each process of a program. It tells the job or `record` how
 * their children have ended, since a shell ignores a crash in all but the last part of a pipeline.
 * A signal handler may wait too, so nothing here allocates or locks.
 */
#include "harness/recordings/journal.h"
#include "harness/worker/job.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

/* The constructor writes these, before there is a second thread. */
static char job_path[64], journals[PATH_MAX - 64];
static bool is_shell;
static __typeof__(wait4) *real_wait4;
static __typeof__(waitid) *real_waitid;

#define REAL(name) AS_FUNCTION(__typeof__(name) *, dlsym(RTLD_NEXT, #name))

__attribute__((constructor)) static void start(void)
{
    real_wait4 = REAL(wait4);
    real_waitid = REAL(waitid);
    const char *path = secure_getenv(JOB_VARIABLE);
    snprintf(job_path, sizeof job_path, "%s", path ? path : "");
    path = secure_getenv(JOURNAL_DIRECTORY_VARIABLE);
    snprintf(journals, sizeof journals, "%s", path ? path : "");
    /* A script gives the process its own name, but not the executable. */
    char program[PATH_MAX] = "";
    ssize_t length = readlink("/proc/self/exe", program, sizeof program - 1);
    const char *name = basename(program);
    is_shell = length > 0 && (strcmp(name, "dash") == 0 || strcmp(name, "bash") == 0 ||
                              strcmp(name, "sh") == 0 || strcmp(name, "zsh") == 0);
}

static void note_killing(pid_t child)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, KILLED_FORMAT, journals, (long)child);
    mknod(path, S_IFREG | 0600, 0);
}

/* Returns the status. */
static int note_ending(pid_t child, int status)
{
    int ending = WIFSIGNALED(status) ? ENDED_BY_SIGNAL + WTERMSIG(status)
                 : WIFEXITED(status) ? WEXITSTATUS(status)
                                     : 0;
    int saved_errno = errno;
    int descriptor = ending > 0 && status != -1 ? open(job_path, O_WRONLY | O_CLOEXEC) : -1;
    if (descriptor >= 0) {
        size_t offset = offsetof(struct job, endings) + (is_shell ? ENDINGS : 0) + (size_t)ending;
        (void)!pwrite(descriptor, &(bool){true}, 1, (off_t)offset);
        close(descriptor);
    }
    if (*journals && status != -1 && WIFSIGNALED(status) && WTERMSIG(status) != SIGPIPE)
        note_killing(child);
    errno = saved_errno;
    return status;
}

static pid_t wait_and_note(pid_t wanted, int *status, int options, struct rusage *usage)
{
    int own = 0;
    pid_t child = (real_wait4 ? real_wait4 : REAL(wait4))(wanted, &own, options, usage);
    if (child > 0)
        note_ending(child, own);
    if (child > 0 && status)
        *status = own;
    return child;
}

SL_API pid_t wait4(pid_t, int *, int, struct rusage *) __attribute__((alias("wait_and_note")));

SL_API pid_t wait3(int *status, int options, struct rusage *usage)
{
    return wait_and_note(-1, status, options, usage);
}

SL_API pid_t waitpid(pid_t wanted, int *status, int options)
{
    return wait_and_note(wanted, status, options, NULL);
}

SL_API pid_t wait(int *status)
{
    return wait_and_note(-1, status, 0, NULL);
}

SL_API int waitid(idtype_t kind, id_t wanted, siginfo_t *info, int options)
{
    int result = (real_waitid ? real_waitid : REAL(waitid))(kind, wanted, info, options);
    if (result != 0 || !info || info->si_pid == 0)
        return result;
    if (info->si_code == CLD_EXITED)
        note_ending(info->si_pid, W_EXITCODE(info->si_status, 0));
    else if (info->si_code == CLD_KILLED || info->si_code == CLD_DUMPED)
        note_ending(info->si_pid, W_EXITCODE(0, info->si_status));
    return result;
}

/* The C library does not wait through its own exported names. */
SL_API int system(const char *command)
{
    return command ? note_ending(0, REAL(system)(command)) : REAL(system)(NULL);
}

SL_API int pclose(FILE *stream)
{
    return note_ending(0, REAL(pclose)(stream));
}
