#include "harness/common/process.h"

#include "harness/common/basics.h"
#include "harness/common/files.h"
#include "harness/common/util.h"

#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

static volatile sig_atomic_t interrupt_seen, continuations_seen;

static void prepare_for_child(void)
{
    /* If whoever started spanlab ignores this signal, Linux discards the children's statuses. */
    signal(SIGCHLD, SIG_DFL);
    fflush(NULL);
}

pid_t process_start(const struct command_line *command)
{
    FILE *const streams[] = {command->input, command->output, command->errors};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    for (int target = STDIN_FILENO; target <= STDERR_FILENO; target++) {
        if (streams[target])
            posix_spawn_file_actions_adddup2(&actions, fileno(streams[target]), target);
    }
    prepare_for_child();
    pid_t child = 0;
    int cause = posix_spawnp(&child, command->arguments[0], &actions, NULL,
                             (char *const *)command->arguments,
                             command->environment ? command->environment : environ);
    posix_spawn_file_actions_destroy(&actions);
    errno = cause;
    return cause ? -1 : child;
}

pid_t process_fork(void (*body)(const void *), const void *argument, int death_signal)
{
    prepare_for_child();
    pid_t parent = getpid();
    pid_t child = fork();
    if (child < 0)
        die(EXIT_FAILED, "cannot start a process: %s", strerror(errno));
    if (child > 0)
        return child;
    prctl(PR_SET_PDEATHSIG, (long)death_signal);
    if (getppid() != parent)
        _exit(EXIT_FAILED);
    body(argument);
    _exit(EXIT_OK);
}

void process_exec(char *const *arguments)
{
    execvp(arguments[0], arguments);
}

int process_wait(pid_t child)
{
    int status = W_EXITCODE(127, 0);
    while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    return status;
}

/* `signals` are blocked. */
static enum process_state await_change(pid_t child, const sigset_t *signals, uint64_t deadline_ns,
                                       int changes)
{
    for (;;) {
        siginfo_t info = {0};
        if (waitid(P_PID, (id_t)child, &info, changes | WNOHANG | WNOWAIT) != 0 ||
            info.si_pid == child)
            return info.si_code == CLD_STOPPED ? PROCESS_STOPPED : PROCESS_ENDED;
        uint64_t now = now_ns();
        if (now >= deadline_ns || interrupt_seen)
            return PROCESS_RUNS;
        struct timespec left = {(time_t)((deadline_ns - now) / 1000000000),
                                (long)((deadline_ns - now) % 1000000000)};
        int received = sigtimedwait(signals, NULL, &left);
        if (received == SIGINT || received == SIGTERM)
            interrupt_seen = 1;
    }
}

enum process_state process_await(pid_t child, uint64_t deadline_ns, bool or_stop)
{
    sigset_t signals;
    sigset_t before;
    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    sigprocmask(SIG_BLOCK, &signals, &before);
    enum process_state state =
        await_change(child, &signals, deadline_ns, WEXITED | (or_stop ? WSTOPPED : 0));
    sigprocmask(SIG_SETMASK, &before, NULL);
    return state;
}

int process_end_group(pid_t child)
{
    kill(-child, SIGKILL);
    return process_wait(child);
}

void interrupt(void)
{
    interrupt_seen = 1;
}

static void on_signal(int signal_number)
{
    if (signal_number == SIGCONT)
        continuations_seen = continuations_seen + 1;
    else
        interrupt();
}

void catch_interrupts(void)
{
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGCONT, &action, NULL);
}

unsigned int continuations(void)
{
    return (unsigned int)continuations_seen;
}

bool interrupted(void)
{
    return interrupt_seen;
}

FILE *run_tool(const char *const *arguments, FILE *input, char **complaint)
{
    FILE *output = scratch_file();
    FILE *errors = scratch_file();
    FILE *source = input ? input : scratch_file();
    scratch_rewind(source);
    pid_t child = process_start(&(struct command_line){arguments, NULL, source, output, errors});
    int cause = errno;
    bool failed = process_wait(child) != 0;
    rewind(output);
    if (failed) {
        char text[1024] = "";
        rewind(errors);
        text[fread(text, 1, sizeof text - 1, errors)] = '\0';
        if (complaint)
            *complaint = cause ? format_text("cannot run %s: %s", arguments[0], strerror(cause))
                               : format_text("%s failed: %s", arguments[0], text);
        fclose(output);
    }
    if (!input)
        fclose(source);
    fclose(errors);
    return failed ? NULL : output;
}
