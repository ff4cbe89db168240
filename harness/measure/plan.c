#include "harness/measure/plan.h"

#include "core/base/text.h"
#include "harness/machine/topology.h"
#include "harness/measure/applications.h"
#include "harness/measure/builds.h"
#include "harness/measure/copies.h"
#include "harness/measure/inputs.h"
#include "harness/measure/program_input.h"
#include "harness/recordings/recording.h"
#include "spanlab_commit.h"

#include <math.h>
#include <string.h>

enum { DEFAULT_SIMULATED_CORES = 64 };

struct plan plan_open(bool simulated)
{
    struct plan plan = {pool_list(),
                        pool_list(),
                        pool_list(),
                        pool_list(),
                        pool_array(sizeof(uint32_t)),
                        .method = {.seed = 1,
                                   .pin = "cores",
                                   .order = simulated ? NULL : ORDER_SLICES,
                                   .precision = NAN,
                                   .budget = NAN,
                                   .slowdown = NAN},
                        .shard = 1,
                        .shards = 1,
                        .originals = map_new(),
                        .simulated = simulated,
                        .topology = topology_load(NULL),
                        .results = results_new()};
    if (!simulated)
        settings_clear_inherited();
    g_autoptr(GDateTime) now = g_date_time_new_now_utc();
    /* A new generator, since a child of a fork would repeat the numbers of GLib's own. */
    g_autoptr(GRand) dice = g_rand_new();
    plan.results->id = pool_format("%08x%08x", g_rand_int(dice), g_rand_int(dice));
    plan.results->date = pool_adopt(g_date_time_format(now, "%Y-%m-%dT%H:%M:%SZ"), g_free);
    plan.results->build = (struct build){sl_version(), SPANLAB_COMMIT, SPANLAB_COMPILER};
    plan.results->machine = describe_host(plan.topology);
    return plan;
}

void plan_close(struct plan *plan)
{
    EACH (struct task, task, plan->tasks) {
        g_clear_pointer(&task->events, fclose);
        g_clear_pointer(&task->last_output, fclose);
        g_clear_pointer(&task->last_errors, fclose);
        g_clear_pointer(&task->last_server_output, fclose);
    }
}

void plan_note(struct plan *plan, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    if (!map_find(plan->results->notes, pool_utf8(text)))
        notice("%s", text);
    map_add(plan->results->notes, pool_utf8(text));
}

double plan_timeout(const struct plan *plan, const struct task *task)
{
    if (plan->timeout_seconds > 0)
        return plan->timeout_seconds;
    if (task && (plan->simulated || task->choice.workload->has_end))
        return 1800;
    return task ? 20 + 4 * (plan->method.warm_up + plan->method.seconds) : 10;
}

struct allocator *plan_add_allocator(struct plan *plan, const char *name)
{
    EACH (const struct allocator, other, plan->allocators) {
        if (strcmp(other->name, pool_utf8(name)) == 0)
            die(EXIT_USAGE,
                "the allocator '%s' is named twice; to compare it with itself, spell it in two "
                "ways, such as fast and FAST",
                name);
    }
    struct allocator *allocator =
        plan->simulated ? allocator_resolve_virtual(name) : allocator_resolve(name);
    if (!allocator->library) {
        plan_note(plan, "%s is not installed, and is skipped (it comes with %s)", name,
                  allocator->peer->source);
        return NULL;
    }
    allocator->origin = allocator->name;
    list_add(plan->allocators, allocator);
    return allocator;
}

bool plan_add_task(struct plan *plan, const struct task *task)
{
    EACH (const struct task, other, plan->tasks) {
        if (strcmp(pool_utf8(other->choice.label), pool_utf8(task->choice.label)) == 0)
            return false;
    }
    struct task *copy = pool_copy(task, sizeof *task);
    list_add(plan->tasks, copy);
    copy->number = plan->tasks->len;
    return true;
}

static struct task parse_task(const struct plan *plan, const char *text)
{
    struct task task = {0};
    task.library = choose_workload(text, plan->simulated, &task.choice, &task.checksum);
    return task;
}

/* False if the text names none. */
static bool add_applications(struct plan *plan, const char *text)
{
    bool is_suite = sl_word_is(sl_word_of(text), "applications");
    const struct application *application = NULL;
    const struct application *named = NULL;
    bool has_any = false;
    for (size_t index = 0; (application = application_at(index)); index++) {
        if (!is_suite && !sl_word_is(sl_word_of(text), application->name))
            continue;
        named = application;
        if (!application_is_installed(application)) {
            plan_note(plan, "%s is not installed, and is skipped (it comes with Debian's %s)",
                      application->name, application->packages);
            continue;
        }
        struct task task =
            parse_task(plan, pool_format("program:command=%s", application->command));
        g_strlcpy(task.choice.label, application->name, sizeof task.choice.label);
        task.application = application;
        plan_add_task(plan, &task);
        has_any = true;
    }
    if (named && !has_any)
        die(EXIT_USAGE, "nothing is left of '%s'; `./run applications` gets the packages", text);
    return named;
}

void plan_add_workload(struct plan *plan, const char *text)
{
    if (add_applications(plan, text))
        return;
    bool is_suite = sl_word_is(sl_word_of(text), "all");
    for (size_t index = 0; is_suite ? workload_at(index) != NULL : index == 0; index++) {
        if (is_suite &&
            (workload_at(index)->kind != WORKLOAD_MALLOC || workload_at(index)->is_extra))
            continue;
        struct task task = parse_task(plan, is_suite ? workload_at(index)->name : text);
        plan_add_task(plan, &task);
    }
}

void plan_add_program(struct plan *plan, char **arguments)
{
    struct task task = parse_task(plan, "program:command=-");
    g_autofree char *label = g_strjoinv(" ", arguments);
    g_strlcpy(task.choice.label, label, sizeof task.choice.label);
    task.program = arguments;
    if (!plan_add_task(plan, &task))
        die(EXIT_USAGE, "the program '%s' has the name of a workload in this run; give its path",
            label);
}

static struct map *new_terms(struct plan *plan, const struct task *task)
{
    return map_add(plan->results->inputs, pool_utf8(task->choice.label))->value = map_new();
}

static uint64_t copies_of(const struct task *task)
{
    const struct workload *workload = task->choice.workload;
    return task->choice.values[workload_parameter(workload, "copies") - workload->parameters];
}

/* Otherwise copies= does. */
static bool threads_choose_copies(const struct plan *plan, const struct task *task)
{
    const struct map *sweeps = plan->results->sweeps;
    return plan->simulated && copies_of(task) == 1 && !map_find(sweeps, "copies") &&
           !map_find(sweeps, "replay.copies");
}

static void prepare_program(const struct plan *plan, struct task *task)
{
    if (!task->program) {
        memcpy(task->shell, (char *[]){"/bin/sh", "-c", task->choice.text, NULL},
               sizeof task->shell);
        task->program = task->shell;
    }
    const struct application *application = task->application;
    task->server = application ? application->server : plan->server;
    task->ready = application ? application->ready : plan->ready;
    if (application)
        application_prepare(application, plan->directory);
    else
        refuse_pipes(task->program);
    if (task->server && !application)
        g_strlcat(task->choice.label, pool_format(" (server: %s)", task->server),
                  sizeof task->choice.label);
}

static void prepare_task(struct plan *plan, struct task *task)
{
    enum workload_kind kind = task->choice.workload->kind;
    if (plan->simulated && (kind == WORKLOAD_FREEZING || kind == WORKLOAD_PROGRAM))
        die(EXIT_USAGE,
            "a freeze or a program cannot be simulated, but a program's recording can: %s",
            task->choice.label);
    if (task->library) {
        input_watch(task->library);
        struct sl_word path = workload_plugin_path(task->choice.label);
        copies_add(plan, pool_format("%.*s", (int)path.length, path.text));
        map_add(new_terms(plan, task), "workload")->text = checksum_text(task->checksum);
    }
    if (kind == WORKLOAD_PROGRAM)
        prepare_program(plan, task);
    if (kind != WORKLOAD_REPLAY)
        return;
    const char *checksum = input_watch(task->choice.text);
    copies_add(plan, task->choice.text);
    struct recording_summary summary = recording_summarise(task->choice.text, MOST_THREADS);
    map_add(new_terms(plan, task), "recording")->text = checksum ? checksum : "unknown";
    task->lanes = (uint32_t)summary.concurrent_threads;
    if (task->lanes == 0)
        die(EXIT_USAGE, "the recording %s has no calls to replay", task->choice.text);
    if (task->lanes * copies_of(task) > MOST_THREADS)
        die(EXIT_USAGE, "%s needs more than %d threads", task->choice.label, MOST_THREADS);
    if (plan->thread_counts->len > 0 && !threads_choose_copies(plan, task))
        notice(
            "a replay has the threads of its recording, whatever -t says; copies= gives it more");
    else if (plan->thread_counts->len > 0 && task->lanes > 1)
        notice("each copy of %s has %u threads, so -t is rounded to whole copies",
               task->choice.text, task->lanes);
    map_add(plan->results->recordings, pool_utf8(task->choice.label))->value =
        pool_copy(&summary, sizeof summary);
}

static void add_cells(struct plan *plan, struct task *task, uint32_t threads, uint32_t part)
{
    int32_t *cpus = pool_alloc(threads, sizeof *cpus);
    struct sl_error error;
    if (!place_threads(plan->topology, plan->method.pin, plan->method.pair, threads, cpus, &error))
        die(EXIT_USAGE, "%s", error.message);
    if (plan->simulated && (threads > MOST_CORES || cpus[0] == NO_CPU))
        die(EXIT_USAGE, "a simulation has at most %d threads, and they are pinned", MOST_CORES);
    enum workload_kind kind = task->choice.workload->kind;
    struct cell record = {
        .workload = pool_utf8(task->choice.label),
        .threads = threads,
        .kind = plan->simulated ? SIMULATED : MEASURED,
        .spent_seconds = plan->simulated ? NAN : 0,
        .oversubscribed = oversubscribed(plan->topology, threads, cpus,
                                         plan->simulated ? 0 : plan->results->machine.cpu_quota),
        .in_mean =
            kind != WORKLOAD_VARIANTS && kind != WORKLOAD_COLLECTED && kind != WORKLOAD_FREEZING};
    bool shares_cpus = task->server && (cpus[0] == NO_CPU ||
                                        threads >= topology_count(plan->topology, HWLOC_OBJ_PU));
    if (shares_cpus && plan->needs_client_apart)
        die(EXIT_USAGE, "to tell a server from its client, pin it and leave the client a CPU");
    if (shares_cpus)
        plan_note(plan, "with %u thread(s), the server and its client share CPUs", threads);
    struct rivals *rivals = POOL_NEW(struct rivals, .cells = pool_list());
    EACH (const struct allocator, allocator, plan->allocators) {
        if (allocator_objection(allocator, kind) ||
            (part * plan->point_count + allocator->point) % plan->shards != plan->shard - 1)
            continue;
        if (plan->cells->len == MOST_CELLS)
            die(EXIT_USAGE, "a run may have at most %d cells; split it with --shard", MOST_CELLS);
        record.allocator = allocator->name;
        struct planned_cell *cell = POOL_NEW(
            struct planned_cell, results_add_cell(plan->results, pool_copy(&record, sizeof record)),
            task, allocator, cpus, .rivals = rivals);
        list_add(rivals->cells, cell);
        list_add(plan->cells, cell);
    }
    if (rivals->cells->len > 0)
        list_add(plan->rivals, rivals);
}

/* The nth number of threads for a workload, or 0 past the last. */
static uint32_t threads_at(const struct plan *plan, const struct task *task, size_t index)
{
    if (task->lanes > 0 && !threads_choose_copies(plan, task))
        return index == 0 ? task->lanes * (uint32_t)copies_of(task) : 0;
    const GArray *typed = plan->thread_counts;
    if (typed->len > 0)
        return index < typed->len ? g_array_index(typed, uint32_t, index) : 0;
    bool by_core = sl_word_is(sl_word_of(plan->method.pin), "cores") &&
                   topology_count(plan->topology, HWLOC_OBJ_CORE) > 0;
    uint32_t most = topology_count(plan->topology, by_core ? HWLOC_OBJ_CORE : HWLOC_OBJ_PU);
    double quota = plan->simulated ? DEFAULT_SIMULATED_CORES : plan->results->machine.cpu_quota;
    if (quota > 0 && quota < most)
        most = quota < 1 ? 1 : (uint32_t)quota;
    most = MIN(most, MOST_THREADS);
    if (task->server)
        return index == 0 ? MAX(most / 2, 1) : 0;
    if (task->program || plan->only_most_threads)
        return index == 0 ? most : 0;
    uint32_t power = 1U << index;
    return power <= most ? power : power / 2 < most ? most : 0;
}

static void note_unsupported(struct plan *plan, const struct task *task)
{
    char names[1024] = "";
    const char *reason = NULL;
    EACH (const struct allocator, allocator, plan->allocators) {
        const char *objection = allocator_objection(allocator, task->choice.workload->kind);
        if (!objection)
            continue;
        sl_text_append(names, sizeof names, "%s%s", reason ? ", " : "", allocator->name);
        reason = objection;
    }
    if (reason)
        plan_note(plan, "%s %s, so it does not run on %s", task->choice.label, reason, names);
}

void plan_make_cells(struct plan *plan)
{
    plan_apply_sweeps(plan);
    struct method *method = &plan->results->method;
    *method = plan->method;
    method->pair = method->pair ? method->pair : "none";
    method->shard = pool_format("%u/%u", plan->shard, plan->shards);
    EACH (struct task, task, plan->tasks)
        prepare_task(plan, task);
    static const char *const helpers[] = {"spanlab-clock.so", "spanlab-endings.so"};
    for (size_t index = 0; !plan->simulated && index < SL_COUNT_OF(helpers); index++)
        input_watch(pool_adopt(require_companion(helpers[index]), free));
    /* A source that is no malloc fails only its own cells, unless there are no others. */
    bool has_sound = false;
    EACH (const struct allocator, allocator, plan->allocators)
        has_sound |= !allocator->fault;
    EACH (struct allocator, allocator, plan->allocators) {
        if (!has_sound)
            allocator_require_malloc(allocator);
        plan_describe_allocator(plan, allocator);
    }

    /* All allocators of one workload, thread count and swept value stay in one shard. */
    uint32_t part = 0;
    EACH (struct task, task, plan->tasks) {
        note_unsupported(plan, task);
        bool is_added[MOST_THREADS + 1] = {0};
        for (size_t index = 0; threads_at(plan, task, index); index++) {
            uint32_t step = MAX(task->lanes, 1);
            uint32_t threads = MAX(threads_at(plan, task, index) / step, 1) * step;
            if (!is_added[threads])
                add_cells(plan, task, threads, part++);
            is_added[threads] = true;
        }
    }
    if (plan->allocators->len == 0 || (plan->cells->len == 0 && plan->shards == 1))
        die(EXIT_USAGE, "nothing is left to measure");
}
