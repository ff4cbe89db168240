#include "harness/measure/launch.h"

#include "harness/common/util.h"
#include "harness/measure/go.h"
#include "harness/measure/inputs.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* What a worker is started from. */
struct start {
    struct job *job;
    const struct launch *launch;
    char *path;
};

struct job *job_new(enum job_kind kind)
{
    struct job *job = MAP_FAILED;
    int descriptor = memfd_create("spanlab-job", MFD_CLOEXEC);
    if (descriptor >= 0 && ftruncate(descriptor, sizeof *job) == 0)
        job = mmap(NULL, sizeof *job, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    if (job == MAP_FAILED)
        die(EXIT_FAILED, "cannot share memory with a worker: %s", strerror(errno));
    job->descriptor = descriptor;
    job->kind = kind;
    sem_init(&job->last_turn, true, 0);
    return job;
}

void job_free(struct job *job)
{
    close(job->descriptor);
    munmap(job, sizeof *job);
}

struct job *job_begin(enum job_kind kind)
{
    static struct job *last;
    if (last)
        job_free(last);
    return last = job_new(kind);
}

static void add_helper(GString *list, const char *name)
{
    string_join(list, ":", preload_name(require_companion(name)));
}

/* For LD_PRELOAD. The helpers come first, since they look for the next malloc. */
static const char *preloads_of(const struct job *job, const struct launch *launch)
{
    GString *list = pool_string();
    setenv(JOB_VARIABLE, format_text("/proc/%d/fd/%d", job->parent, job->descriptor), 1);
    if (launch->program)
        add_helper(list, "spanlab-endings.so");
    if (launch->notes_path) {
        add_helper(list, "spanlab-serving-check.so");
        setenv(SERVING_FILE_VARIABLE, launch->notes_path, 1);
        setenv(SERVING_LIBRARY_VARIABLE, job->library, 1);
    } else if (job->takes_turns || job->moves_clock) {
        add_helper(list, "spanlab-clock.so");
    }
    const char *own = allocator_preloads(launch->allocator, launch->program_links_malloc);
    if (*own)
        string_join(list, ":", own);
    return list->str;
}

static void export_allocator(const struct job *job, const struct launch *launch)
{
    allocator_export(launch->allocator);
    if (*job->configuration)
        setenv("SPANLAB_CONF", job->configuration, 1);
    if (launch->program ||
        (!launch->allocator->simulated &&
         (*job->library || job->huge_pages || job->takes_turns || job->moves_clock)))
        setenv("LD_PRELOAD", preloads_of(job, launch), 1);
}

/* The allocator's variables go into a file, since they are neither the worker's nor a client's. */
static void hand_over_environment(struct job *job, const struct launch *launch)
{
    char **plain = g_get_environ();
    export_allocator(job, launch);
    job->environment = memfd_create("spanlab-environment", 0);
    for (char **variable = environ; *variable; variable++) {
        if (write(job->environment, *variable, strlen(*variable) + 1) < 0)
            die(EXIT_FAILED, "cannot hand the program its environment: %s", strerror(errno));
    }
    environ = plain;
}

/*
 * A program's threads are its own business, so it is confined to the CPUs as a whole. A client gets
 * the other cores, or failing those the other CPUs. The worker pins its server.
 */
static void pin_program(const struct job *job, const struct launch *launch)
{
    hwloc_topology_t topology = launch->topology;
    hwloc_cpuset_t cpus = must(hwloc_bitmap_alloc());
    for (uint32_t index = 0; index < job->threads && job->cpus[index] != NO_CPU; index++)
        hwloc_bitmap_set(cpus, (unsigned int)job->cpus[index]);
    if (*job->server) {
        hwloc_cpuset_t others = must(hwloc_bitmap_dup(hwloc_topology_get_allowed_cpuset(topology)));
        for (hwloc_obj_t core = NULL; (core = hwloc_get_next_obj_covering_cpuset_by_type(
                                           topology, cpus, HWLOC_OBJ_CORE, core));)
            hwloc_bitmap_andnot(others, others, core->cpuset);
        if (hwloc_bitmap_iszero(others))
            hwloc_bitmap_andnot(others, hwloc_topology_get_allowed_cpuset(topology), cpus);
        hwloc_bitmap_copy(cpus, others);
        hwloc_bitmap_free(others);
    }
    if (!hwloc_bitmap_iszero(cpus) && hwloc_set_cpubind(topology, cpus, HWLOC_CPUBIND_PROCESS) != 0)
        die(EXIT_FAILED, "cannot pin the program: %s", strerror(errno));
    hwloc_bitmap_free(cpus);
}

static void prepare_program(struct job *job, const struct launch *launch)
{
    pin_program(job, launch);
    setenv("SPANLAB_THREADS", format_text("%u", job->threads), 1);
    hand_over_environment(job, launch);
    if (launch->input)
        dup2(fileno(launch->input), STDIN_FILENO);
    dup2(fileno(launch->output), STDOUT_FILENO);
    dup2(fileno(launch->errors), STDERR_FILENO);
    if (launch->server_output)
        job->server_output = dup(fileno(launch->server_output));
}

static void become_worker(const void *argument)
{
    const struct start *start = argument;
    const struct launch *launch = start->launch;
    struct job *job = start->job;
    fcntl(job->descriptor, F_SETFD, 0);
    /* Its own group, so that a timeout reaches all its children. */
    setpgid(0, 0);
    signal(SIGTERM, SIG_DFL);
    signal(SIGINT, SIG_DFL);
    unsetenv("LD_PRELOAD");
    unsetenv("SPANLAB_CONF");
    if (job->runtime == RUNTIME_GO)
        go_clear_inherited();
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
    if (launch->program)
        prepare_program(job, launch);
    else
        export_allocator(job, launch);
    GPtrArray *words = g_ptr_array_new();
    g_ptr_array_add(words, start->path);
    g_ptr_array_add(words, format_text("%d", job->descriptor));
    for (char **word = launch->program; word && *word; word++)
        g_ptr_array_add(words, *word);
    g_ptr_array_add(words, NULL);
    process_exec((char **)words->pdata);
    die(EXIT_FAILED, "cannot run %s: %s", (char *)words->pdata[0], strerror(errno));
}

static void name_collector(struct job *job, const struct allocator *allocator)
{
    job->runtime = allocator->peer->runtime;
    snprintf(job->collector, sizeof job->collector, "%s",
             job->runtime == RUNTIME_GO ? go_program(allocator)->path : allocator->collector);
    job->memory_limit_bytes = allocator->memory_limit_bytes;
    if (allocator->gogc == SL_GOGC_OFF)
        snprintf(job->gogc, sizeof job->gogc, "off");
    else
        snprintf(job->gogc, sizeof job->gogc, "%llu", (unsigned long long)allocator->gogc);
}

void job_start(struct job *job, const struct launch *launch)
{
    g_autofree char *path =
        require_companion(launch->allocator->simulated ? "spanlab-virtual" : "spanlab-worker");
    snprintf(job->library, sizeof job->library, "%s", launch->allocator->library);
    snprintf(job->configuration, sizeof job->configuration, "%s", launch->allocator->configuration);
    job->huge_pages = launch->allocator->settings.huge_pages;
    job->is_tuned = launch->allocator->settings.tuned;
    job->tuning =
        launch->allocator->settings.has_own_tuning ? FAMILY_UNKNOWN : launch->allocator->family;
    if (launch->allocator->collector)
        name_collector(job, launch->allocator);

    /* It must not outlive `bench`. A program's worker changes the signal, to end the program first.
     */
    job->parent = getpid();
    job->continuations = continuations();
    pid_t worker = process_fork(become_worker, &(struct start){job, launch, path}, SIGKILL);
    /* The child may not have got so far yet. */
    setpgid(worker, worker);
    job->worker = worker;
}

/* NULL, or what has happened to the run that is no doing of its own. */
static const char *disturbance_of(const struct job *job, int status, bool has_ended)
{
    const char *input = touched_input();
    if (input)
        return pool_format("%s was written during it", input);
    if (has_ended && was_killed(status))
        return pool_format("a signal from outside ended it%s: %s",
                           WTERMSIG(status) == SIGKILL ? ", perhaps for want of memory" : "",
                           strsignal(WTERMSIG(status)));
    /* A whole run goes on while `bench` alone is stopped. */
    bool was_paused = continuations() != job->continuations && (job->takes_turns || !has_ended);
    return was_paused || job->was_continued ? "it was stopped for a time" : NULL;
}

/* Again and again, since one that is just starting may lose a signal, or stop after it. */
static void ask_to_end(pid_t worker)
{
    enum { PATIENCE_NS = 500000 };
    siginfo_t ending = {0};
    while (waitid(P_PID, (id_t)worker, &ending, WEXITED | WNOWAIT | WNOHANG) == 0 &&
           !ending.si_pid) {
        kill(worker, SIGTERM);
        kill(worker, SIGCONT);
        sleep_until_ns(now_ns() + PATIENCE_NS);
    }
}

bool job_finish(struct job *job, const struct launch *launch, bool has_ended)
{
    /* Whatever it left running would disturb the next run. Only a program's worker knows it all. */
    if (launch->program && !has_ended)
        ask_to_end(job->worker);
    int status = process_end_group(job->worker);
    const char *disturbance = disturbance_of(job, status, has_ended);
    if (disturbance) {
        job->is_disturbed = true;
        job->refused = false;
        snprintf(job->error, sizeof job->error, "%s", disturbance);
        return false;
    }
    if (has_ended && job->finished && status == 0)
        return true;
    job->error[sizeof job->error - 1] = '\0';
    if (!has_ended)
        snprintf(job->error, sizeof job->error, "hung: no end after %g s%s",
                 launch->timeout_seconds, job->kind == JOB_IDENTIFY ? "" : " (see --timeout)");
    else if (WIFSIGNALED(status))
        snprintf(job->error, sizeof job->error, "crashed: %s", strsignal(WTERMSIG(status)));
    else if (!*job->error)
        snprintf(job->error, sizeof job->error, "exited early, with status %d",
                 WEXITSTATUS(status));
    return false;
}

bool job_run(struct job *job, const struct launch *launch)
{
    uint64_t deadline_ns = now_ns() + (uint64_t)(launch->timeout_seconds * 1e9);
    job_start(job, launch);
    return job_finish(job, launch, process_await(job->worker, deadline_ns, false) == PROCESS_ENDED);
}

bool goes_again(const struct job *job, int *tries)
{
    enum { MOST_TRIES = 3 };
    return job->is_disturbed && !interrupted() && ++*tries < MOST_TRIES;
}

const struct job *job_ask(enum job_kind kind, const struct allocator *allocator,
                          double timeout_seconds, bool *succeeded)
{
    for (int tries = 0;;) {
        struct job *job = job_begin(kind);
        job->uses = allocator->uses;
        *succeeded = job_run(
            job, &(struct launch){.allocator = allocator, .timeout_seconds = timeout_seconds});
        if (!goes_again(job, &tries))
            return job;
    }
}

const struct job *require_serving(struct allocator *allocator, double timeout_seconds)
{
    /* Here, so that a path which cannot be preloaded is an error of usage and not of a run. */
    if (!allocator->simulated && strchr(allocator->library, ':'))
        preload_name(allocator->library);
    bool served = false;
    const struct job *job = job_ask(JOB_IDENTIFY, allocator, timeout_seconds, &served);
    if (job->is_disturbed || (!served && interrupted()))
        die(EXIT_FAILED, "cannot try %s out: %s", allocator->name, job->error);
    if (job->refused)
        die(EXIT_USAGE, "%s is refused: %s", allocator->name, job->error);
    if (served && allocator->simulated)
        memcpy(allocator->configuration, job->configuration, sizeof job->configuration);
    if (!served)
        allocator->fault = pool_utf8(job->error);
    if (served && !allocator->peer && !allocator->simulated) {
        allocator->family = job->family;
        settings_complete(&allocator->settings, allocator->family);
    }
    return served ? job : NULL;
}
