#include "harness/measure/launch.h"

#include "harness/common/basics.h"
#include "harness/common/util.h"
#include "harness/measure/go.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static int job_descriptor = -1;
static struct job *the_job;
static volatile sig_atomic_t interrupt_seen;

static void on_interrupt(int signal_number)
{
    (void)signal_number;
    interrupt_seen = 1;
}

void catch_interrupts(void)
{
    struct sigaction action = {.sa_handler = on_interrupt, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

bool interrupted(void)
{
    return interrupt_seen;
}

struct job *job_begin(enum job_kind kind)
{
    if (!the_job) {
        job_descriptor = memfd_create("spanlab-job", 0);
        if (job_descriptor >= 0 && ftruncate(job_descriptor, sizeof *the_job) == 0)
            the_job =
                mmap(NULL, sizeof *the_job, PROT_READ | PROT_WRITE, MAP_SHARED, job_descriptor, 0);
        if (!the_job || the_job == MAP_FAILED)
            die(EXIT_FAILED, "cannot share memory with a worker: %s", strerror(errno));
    }
    memset(the_job, 0, sizeof *the_job);
    the_job->kind = kind;
    return the_job;
}

/* A program's threads are its own business, so it is confined to the CPUs as a whole. */
static void prepare_program(struct job *job, const struct launch *launch)
{
    hwloc_cpuset_t cpus = must(hwloc_bitmap_alloc());
    for (uint32_t index = 0; index < job->threads && job->cpus[index] != NO_CPU; index++)
        hwloc_bitmap_set(cpus, (unsigned int)job->cpus[index]);
    if (!hwloc_bitmap_iszero(cpus) &&
        hwloc_set_cpubind(launch->topology, cpus, HWLOC_CPUBIND_PROCESS) != 0)
        die(EXIT_FAILED, "cannot pin the program: %s", strerror(errno));
    hwloc_bitmap_free(cpus);
    setenv("SPANLAB_THREADS", format_text("%u", job->threads), 1);

    const char *check = "";
    if (launch->notes_path) {
        check = preload_name(require_companion("spanlab-serving-check.so"));
        setenv(SERVING_FILE_VARIABLE, launch->notes_path, 1);
        setenv(SERVING_LIBRARY_VARIABLE, job->library, 1);
    }
    const char *preloads = allocator_preloads(launch->allocator);
    snprintf(job->preload, sizeof job->preload, "%s%s%s", check, *check && *preloads ? ":" : "",
             preloads);
    dup2(launch->output, STDOUT_FILENO);
    dup2(launch->errors, STDERR_FILENO);
}

static void add_word(json_t *words, const char *word)
{
    json_array_append_new(words, must(json_string_nocheck(word)));
}

static _Noreturn void become_worker(struct job *job, const struct launch *launch, char *worker,
                                    pid_t parent)
{
    /* Its own group, so that a timeout reaches all its children; and it must not outlive `bench`.
     */
    setpgid(0, 0);
    prctl(PR_SET_PDEATHSIG, launch->program ? SIGTERM : SIGKILL);
    signal(SIGTERM, SIG_DFL);
    if (getppid() != parent)
        _exit(EXIT_FAILED);
    unsetenv("LD_PRELOAD");
    unsetenv("SPANLAB_CONF");
    settings_export(&launch->allocator->settings);
    if (*job->configuration)
        setenv("SPANLAB_CONF", job->configuration, 1);
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
    json_t *words = must(json_array());
    for (const char *const *word = launch->profiler; word && *word; word++)
        add_word(words, *word);
    if (launch->program) {
        prepare_program(job, launch);
    } else if (launch->profiler) {
        /* The profiler itself must not run on the allocator. */
        add_word(words, "/bin/sh");
        add_word(words, "-c");
        add_word(words, "export LD_PRELOAD=\"$0\"; exec \"$@\"");
        add_word(words, allocator_preloads(launch->allocator));
    } else if (*job->library || job->huge_pages) {
        setenv("LD_PRELOAD", allocator_preloads(launch->allocator), 1);
    }
    add_word(words, worker);
    add_word(words, format_text("%d", job_descriptor));
    for (char **word = launch->program; word && *word; word++)
        add_word(words, *word);
    char **arguments = new_array(json_array_size(words) + 1, sizeof *arguments);
    for (size_t index = 0; index < json_array_size(words); index++)
        arguments[index] = (char *)json_string_value(json_array_get(words, index));
    execvp(arguments[0], arguments);
    die(EXIT_FAILED, "cannot run %s: %s", arguments[0], strerror(errno));
}

/* Sleeps until the child ends. False on a timeout or an interrupt. The child is not reaped. */
static bool await_child(pid_t child, const sigset_t *signals, double seconds)
{
    for (uint64_t deadline = now_ns() + (uint64_t)(seconds * 1e9);;) {
        siginfo_t info = {0};
        if (waitid(P_PID, (id_t)child, &info, WEXITED | WNOHANG | WNOWAIT) != 0 ||
            info.si_pid == child)
            return true;
        uint64_t now = now_ns();
        if (now >= deadline || interrupt_seen)
            return false;
        struct timespec left = {(time_t)((deadline - now) / 1000000000),
                                (long)((deadline - now) % 1000000000)};
        int received = sigtimedwait(signals, NULL, &left);
        if (received == SIGINT || received == SIGTERM)
            interrupt_seen = 1;
    }
}

static void name_collector(struct job *job, const struct allocator *allocator)
{
    job->runtime = allocator->peer->runtime;
    snprintf(job->collector, sizeof job->collector, "%s",
             job->runtime == RUNTIME_GO ? go_program(allocator->collector)->path
                                        : allocator->collector);
    job->memory_limit_bytes = allocator->memory_limit_bytes;
    if (allocator->gogc == SL_GOGC_OFF)
        snprintf(job->gogc, sizeof job->gogc, "off");
    else
        snprintf(job->gogc, sizeof job->gogc, "%llu", (unsigned long long)allocator->gogc);
}

bool job_run(struct job *job, const struct launch *launch)
{
    char *worker =
        require_companion(launch->allocator->simulated ? "spanlab-virtual" : "spanlab-worker");
    snprintf(job->library, sizeof job->library, "%s", launch->allocator->library);
    snprintf(job->configuration, sizeof job->configuration, "%s", launch->allocator->configuration);
    job->huge_pages = launch->allocator->settings.huge_pages;
    if (launch->allocator->collector)
        name_collector(job, launch->allocator);
    if (launch->go_program)
        snprintf(job->collector, sizeof job->collector, "%s", launch->go_program);

    sigset_t signals;
    sigset_t before;
    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, &signals, &before);
    fflush(NULL);
    pid_t parent = getpid();
    pid_t child = fork();
    if (child < 0)
        die(EXIT_FAILED, "cannot start a worker: %s", strerror(errno));
    if (child == 0) {
        sigprocmask(SIG_SETMASK, &before, NULL);
        become_worker(job, launch, worker, parent);
    }
    setpgid(child, child);
    bool ended = await_child(child, &signals, launch->timeout_seconds);
    /* Whatever it left running would disturb the next measurement. */
    kill(-child, SIGKILL);
    int status = 0;
    waitpid(child, &status, 0);
    sigprocmask(SIG_SETMASK, &before, NULL);
    free(worker);

    if (ended && job->finished && status == 0)
        return true;
    job->error[sizeof job->error - 1] = '\0';
    if (!ended)
        snprintf(job->error, sizeof job->error, "hung: no end after %g s (see --timeout)",
                 launch->timeout_seconds);
    else if (WIFSIGNALED(status))
        snprintf(job->error, sizeof job->error, "crashed: %s", strsignal(WTERMSIG(status)));
    else if (!*job->error)
        snprintf(job->error, sizeof job->error, "exited early, with status %d",
                 WEXITSTATUS(status));
    return false;
}

const struct job *require_serving(struct allocator *allocator, double timeout_seconds)
{
    /* Here, so that a path which cannot be preloaded is an error of usage and not of a run. */
    if (strchr(allocator->library, ':'))
        preload_name(allocator->library);
    struct job *job = job_begin(JOB_IDENTIFY);
    bool served =
        job_run(job, &(struct launch){.allocator = allocator, .timeout_seconds = timeout_seconds});
    if (job->refused)
        die(EXIT_USAGE, "%s is refused: %s", allocator->name, job->error);
    if (served && allocator->simulated)
        memcpy(allocator->configuration, job->configuration, sizeof job->configuration);
    if (served && !allocator->peer) {
        allocator->family = job->family;
        settings_complete(&allocator->settings, allocator->family);
    }
    return served ? job : NULL;
}
