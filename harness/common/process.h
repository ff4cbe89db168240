/* Starting processes and waiting for them. The worker uses this too, so it needs only libc. */
#ifndef HARNESS_COMMON_PROCESS_H
#define HARNESS_COMMON_PROCESS_H

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/wait.h>

struct command_line {
    const char *const *arguments;  /* the first is found on the PATH, with no shell */
    char *const *environment;      /* NULL for this process's */
    FILE *input, *output, *errors; /* each NULL for this process's */
};

/* Returns -1, with errno set, if the program cannot be started. */
pid_t process_start(const struct command_line *command);
/*
 * Calls `body` in a child, which exits with 0 if it returns. Unless `death_signal` is 0, the child
 * gets that signal when this thread ends.
 */
pid_t process_fork(void (*body)(const void *), const void *argument, int death_signal);
/* Replaces this process with a program. Returns only on a failure, with errno set. */
void process_exec(char *const *arguments);

/* The child's status, as waitpid() gives it. A child of -1, which never started, has failed. */
int process_wait(pid_t child);

enum process_state { PROCESS_RUNS, PROCESS_STOPPED, PROCESS_ENDED };
/*
 * Waits until the child ends, the deadline passes or an interrupt comes; with `or_stop` also until
 * all its threads have stopped. The child is not reaped, so its number still names its group.
 */
enum process_state process_await(pid_t child, uint64_t deadline_ns, bool or_stop);
/* For a child that leads a process group: kills the group, and returns the child's status. */
int process_end_group(pid_t child);

/* From now on, Ctrl-C and SIGTERM end process_await() and make interrupted() true. */
void catch_interrupts(void);
bool interrupted(void);
/* As if Ctrl-C had come. */
void interrupt(void);
/* How often this process has been continued after a stop, since catch_interrupts(). */
unsigned int continuations(void);

/* Whether a process that this signal ends has crashed. Any other comes from outside. */
static inline bool is_crash(int signal_number)
{
    return signal_number == SIGSEGV || signal_number == SIGBUS || signal_number == SIGABRT ||
           signal_number == SIGILL || signal_number == SIGFPE || signal_number == SIGTRAP ||
           signal_number == SIGSYS;
}

static inline bool was_killed(int status)
{
    return WIFSIGNALED(status) && !is_crash(WTERMSIG(status));
}

/*
 * Runs a program for its output. `input` is a scratch file or NULL. Returns its stdout as a
 * scratch file to read. On a failure that is NULL, and *complaint, unless it is NULL, gets the
 * cause for the caller to free.
 */
FILE *run_tool(const char *const *arguments, FILE *input, char **complaint);

#endif
