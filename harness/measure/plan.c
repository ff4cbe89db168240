#include "harness/measure/plan.h"

#include "core/base/text.h"
#include "core/base/words.h"
#include "harness/common/util.h"
#include "harness/machine/topology.h"
#include "harness/recordings/recording.h"

#include <stdlib.h>
#include <string.h>

enum { DEFAULT_SIMULATED_CORES = 64 };

void plan_note(struct plan *plan, char *text)
{
    json_t *notes = array_at(plan->results, "notes");
    size_t before = json_array_size(notes);
    json_t *note = json_text(text);
    add_once(notes, note);
    if (json_array_size(notes) > before)
        notice("%s", text);
    json_decref(note);
    free(text);
}

double plan_timeout(const struct plan *plan, const struct task *task)
{
    if (plan->timeout_seconds > 0)
        return plan->timeout_seconds;
    if (task && (plan->simulated || task->choice.workload->kind >= WORKLOAD_REPLAY))
        return 1800;
    return task ? 20 + 4 * (plan->warm_up_seconds + plan->seconds) : 10;
}

void plan_add_allocator(struct plan *plan, const char *name)
{
    for (size_t index = 0; index < plan->allocator_count; index++) {
        if (strcmp(plan->allocators[index].name, name) == 0)
            die(EXIT_USAGE,
                "the allocator '%s' is named twice; to compare it with itself, spell it in two "
                "ways, such as fast and FAST",
                name);
    }
    struct allocator allocator =
        plan->simulated ? allocator_resolve_virtual(name) : allocator_resolve(name);
    if (!allocator.library) {
        plan_note(plan, format_text("%s is not installed, and is skipped (it comes with %s)", name,
                                    allocator.peer->source));
        allocator_free(&allocator);
        return;
    }
    plan->allocators =
        must(reallocarray(plan->allocators, plan->allocator_count + 1, sizeof allocator));
    plan->allocators[plan->allocator_count++] = allocator;
}

bool plan_add_task(struct plan *plan, const struct task *task)
{
    for (size_t index = 0; index < plan->task_count; index++) {
        if (strcmp(plan->tasks[index].choice.label, task->choice.label) == 0)
            return false;
    }
    plan->tasks = must(reallocarray(plan->tasks, plan->task_count + 1, sizeof *plan->tasks));
    plan->tasks[plan->task_count++] = *task;
    return true;
}

static void parse_workload(const char *text, struct workload_choice *choice)
{
    struct sl_error error;
    if (!workload_parse(text, choice, &error))
        die(EXIT_USAGE, "%s", error.message);
}

void plan_add_workload(struct plan *plan, const char *text)
{
    struct workload_choice choice;
    if (!sl_word_is(sl_word_of(text), "all")) {
        parse_workload(text, &choice);
        plan_add_task(plan, &(struct task){.choice = choice});
        return;
    }
    for (size_t index = 0; workload_at(index); index++) {
        if (workload_at(index)->kind == WORKLOAD_MALLOC) {
            parse_workload(workload_at(index)->name, &choice);
            plan_add_task(plan, &(struct task){.choice = choice});
        }
    }
}

void plan_add_program(struct plan *plan, char **arguments)
{
    struct workload_choice choice;
    parse_workload("program:command=-", &choice);
    choice.label[0] = '\0';
    for (char **argument = arguments; *argument; argument++)
        sl_text_append(choice.label, sizeof choice.label, "%s%s", argument == arguments ? "" : " ",
                       *argument);
    if (!plan_add_task(plan, &(struct task){.choice = choice, .program = arguments}))
        die(EXIT_USAGE, "the program '%s' has the name of a workload in this run; give its path",
            choice.label);
}

static void prepare_task(struct plan *plan, struct task *task)
{
    enum workload_kind kind = task->choice.workload->kind;
    if (plan->simulated && kind >= WORKLOAD_FREEZING)
        die(EXIT_USAGE, "a freeze, a program or a replay cannot be simulated: %s",
            task->choice.label);
    if (kind == WORKLOAD_PROGRAM && !task->program) {
        memcpy(task->shell, (char *[]){"/bin/sh", "-c", task->choice.text, NULL},
               sizeof task->shell);
        task->program = task->shell;
    }
    if (kind != WORKLOAD_REPLAY)
        return;
    struct recording_summary sum = recording_summarise(task->choice.text, MOST_THREADS);
    uint64_t lanes = sum.concurrent_threads;
    if (lanes < 1)
        die(EXIT_USAGE, "the recording %s has no calls to replay", task->choice.text);
    task->lanes = (uint32_t)lanes;
    if (plan->thread_count_count > 0)
        notice("a replay has the threads of its recording, whatever -t says");
    const uint64_t *sizes = sum.size_bounds;
    const uint64_t *lives = sum.lifetime_bounds;
    json_t *summary = must(
        json_pack("{ss sI sI sI sI sI sI sI sI s[IIII] s[IIII]}", "program", sum.program, "calls",
                  sum.calls, "allocations", sum.allocations, "reallocations", sum.reallocations,
                  "frees", sum.frees, "frees_by_another_thread", sum.frees_by_another_thread,
                  "threads", sum.threads, "concurrent_threads", lanes, "peak_live_bytes",
                  sum.peak_live_bytes, "size_bounds", sizes[0], sizes[1], sizes[2], sizes[3],
                  "lifetime_bounds", lives[0], lives[1], lives[2], lives[3]));
    json_t *label = json_text(task->choice.label);
    json_object_set_new(object_at(plan->results, "recordings"), json_string_value(label), summary);
    json_decref(label);
}

static void add_cells(struct plan *plan, struct task *task, uint32_t threads, uint32_t group)
{
    int32_t cpus[MOST_THREADS];
    struct sl_error error;
    if (!place_threads(plan->topology, plan->pin, plan->pair, threads, cpus, &error))
        die(EXIT_USAGE, "%s", error.message);
    if (plan->simulated && (threads > MOST_CORES || cpus[0] == NO_CPU))
        die(EXIT_USAGE, "a simulation has at most %d threads, and they are pinned", MOST_CORES);
    enum workload_kind kind = task->choice.workload->kind;
    struct cell *leader = &plan->cells[plan->cell_count];
    bool crowded =
        oversubscribed(plan->topology, threads, cpus, plan->simulated ? 0 : cpu_quota(""));
    for (size_t index = 0; index < plan->allocator_count; index++) {
        const struct allocator *allocator = &plan->allocators[index];
        if (allocator_objection(allocator, kind) ||
            (group * plan->point_count + allocator->point) % plan->shards != plan->shard - 1)
            continue;
        if (plan->cell_count == MOST_CELLS)
            die(EXIT_USAGE, "a run may have at most %d cells; split it with --shard", MOST_CELLS);
        json_t *record = must(json_pack(
            "{so so si ss sb sb si si s{}}", "workload", json_text(task->choice.label), "allocator",
            json_text(allocator->name), "threads", (int)threads, "kind",
            plan->simulated ? "simulated" : "measured", "oversubscribed", crowded, "in_mean",
            kind != WORKLOAD_VARIANTS && kind != WORKLOAD_COLLECTED && kind != WORKLOAD_FREEZING,
            "runs", 0, "sampled_runs", 0, "samples"));
        json_array_append_new(array_at(plan->results, "cells"), record);
        plan->cells[plan->cell_count++] = (struct cell){task,
                                                        allocator,
                                                        threads,
                                                        record,
                                                        plan->warm_up_seconds + plan->seconds,
                                                        .leader = leader};
    }
}

/* The nth number of threads for a workload, or 0 past the last. */
static uint32_t threads_at(const struct plan *plan, const struct task *task, size_t index)
{
    if (task->lanes > 0)
        return index == 0 ? task->lanes : 0;
    if (plan->thread_count_count > 0)
        return index < plan->thread_count_count ? plan->thread_counts[index] : 0;
    bool by_core = sl_word_is(sl_word_of(plan->pin), "cores") &&
                   topology_count(plan->topology, HWLOC_OBJ_CORE) > 0;
    uint32_t most = topology_count(plan->topology, by_core ? HWLOC_OBJ_CORE : HWLOC_OBJ_PU);
    double quota = plan->simulated ? DEFAULT_SIMULATED_CORES : cpu_quota("");
    if (quota > 0 && quota < most)
        most = quota < 1 ? 1 : (uint32_t)quota;
    most = most < MOST_THREADS ? most : MOST_THREADS;
    if (task->program || plan->only_most_threads)
        return index == 0 ? most : 0;
    uint32_t power = 1U << index;
    return power <= most ? power : power / 2 < most ? most : 0;
}

static void note_unsupported(struct plan *plan, const struct task *task)
{
    char names[1024] = "";
    const char *reason = NULL;
    for (size_t index = 0; index < plan->allocator_count; index++) {
        const char *objection =
            allocator_objection(&plan->allocators[index], task->choice.workload->kind);
        if (!objection)
            continue;
        sl_text_append(names, sizeof names, "%s%s", reason ? ", " : "",
                       plan->allocators[index].name);
        reason = objection;
    }
    if (reason)
        plan_note(plan, format_text("%s %s, so it does not run on %s", task->choice.label, reason,
                                    names));
}

void plan_make_cells(struct plan *plan)
{
    plan_apply_sweeps(plan);
    json_object_set_new(plan->results, "method",
                        json_pack("{sf sf si si sI so so so}", "seconds", plan->seconds, "warm_up",
                                  plan->warm_up_seconds, "runs", (int)plan->runs, "latency_runs",
                                  (int)plan->latency_runs, "seed", (json_int_t)plan->seed, "pin",
                                  json_text(plan->pin), "pair",
                                  json_text(plan->pair ? plan->pair : "none"), "shard",
                                  json_sprintf("%u/%u", plan->shard, plan->shards)));
    if (plan->simulated) {
        json_t *model = json_loads(plan->model.description, 0, NULL);
        json_object_update(object_at(plan->results, "method"), model);
        json_decref(model);
    }
    object_at(plan->results, "units");
    for (size_t index = 0; index < plan->task_count; index++)
        prepare_task(plan, &plan->tasks[index]);
    for (size_t index = 0; index < plan->allocator_count; index++)
        plan_describe_allocator(plan, &plan->allocators[index]);

    /* All allocators of one workload, thread count and swept value stay in one shard. */
    plan->cells = new_array(MOST_CELLS, sizeof *plan->cells);
    array_at(plan->results, "cells");
    uint32_t group = 0;
    for (struct task *task = plan->tasks; task < plan->tasks + plan->task_count; task++) {
        note_unsupported(plan, task);
        for (size_t index = 0; threads_at(plan, task, index); index++)
            add_cells(plan, task, threads_at(plan, task, index), group++);
    }
    if (plan->allocator_count == 0 || (plan->cell_count == 0 && plan->shards == 1))
        die(EXIT_USAGE, "nothing is left to measure");
}

void plan_free(struct plan *plan)
{
    for (size_t index = 0; index < plan->allocator_count; index++)
        allocator_free(&plan->allocators[index]);
    for (size_t index = 0; index < plan->task_count; index++) {
        if (plan->tasks[index].events)
            fclose(plan->tasks[index].events);
    }
    free(plan->allocators);
    free(plan->tasks);
    free(plan->thread_counts);
    free(plan->cells);
    json_decref(plan->results);
    model_close(&plan->model);
    hwloc_topology_destroy(plan->topology);
}
