/*
 * A sweep replaces each allocator or workload that takes its key by one for each value. Their names
 * carry the value, so their cells are ordinary ones, and a report reads the value back.
 */
#include "harness/measure/plan.h"

#include "core/base/words.h"
#include "harness/common/util.h"
#include "harness/measure/names.h"
#include "harness/measure/sweep_values.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

void plan_add_sweep(struct plan *plan, const char *text)
{
    json_t *sweeps = object_at(plan->results, "sweeps");
    struct sl_word rest = sl_word_of(text);
    struct sl_word word = sl_word_split(&rest, '=');
    char *key = must(strndup(word.text, word.length));
    size_t folded = strncasecmp(key, "env:", 4) == 0 ? 4 : word.length;
    for (size_t index = 0; index < folded; index++)
        key[index] = (char)tolower((unsigned char)key[index]);
    if (!*key || rest.length == 0 || strchr(key, ','))
        die(EXIT_USAGE, "--sweep takes KEY=V1,V2,... or KEY=FROM..TO, not '%s'", text);
    if (strcmp(key, "threads") == 0 || strcmp(key, "label") == 0)
        die(EXIT_USAGE, "--sweep cannot vary %s%s", key, *key == 't' ? "; -t takes a list" : "");
    if (json_object_get(sweeps, key))
        die(EXIT_USAGE, "--sweep names %s twice", key);
    if (json_object_size(sweeps) == MOST_SWEEPS)
        die(EXIT_USAGE, "a run may have at most %d sweeps", MOST_SWEEPS);
    json_t *values = sweep_values(key, strchr(text, '=') + 1);
    size_t earlier = json_array_size(json_object_iter_value(json_object_iter(sweeps)));
    if (earlier * json_array_size(values) > MOST_SWEEP_POINTS)
        die(EXIT_USAGE, "the sweeps have %zu combinations, and the limit is %d",
            earlier * json_array_size(values), MOST_SWEEP_POINTS);
    if (json_object_set_new(sweeps, key, values) != 0)
        die(EXIT_USAGE, "the key of --sweep is not UTF-8");
    free(key);
}

static const char *value_at(const json_t *values, size_t index)
{
    return json_string_value(json_array_get(values, index));
}

/* False if no workload has such a parameter. */
static bool sweep_workloads(struct plan *plan, const char *key, const json_t *values)
{
    struct task *tasks = plan->tasks;
    size_t count = plan->task_count;
    bool any = false;
    plan->tasks = NULL;
    plan->task_count = 0;
    for (const struct task *task = tasks; task < tasks + count; task++) {
        const struct parameter *parameter = workload_parameter(task->choice.workload, key);
        any |= parameter != NULL;
        if (parameter && task->choice.values[parameter - task->choice.workload->parameters] !=
                             parameter->standard)
            die(EXIT_USAGE, "%s sets %s, which --sweep varies", task->choice.label, key);
        if (!parameter)
            plan_add_task(plan, task);
        for (size_t index = 0; parameter && index < json_array_size(values); index++) {
            struct task varied = *task;
            struct sl_error error;
            if (!workload_change(&varied.choice, key, value_at(values, index), &error))
                die(EXIT_USAGE, "%s", error.message);
            plan_add_task(plan, &varied);
        }
    }
    free(tasks);
    return any;
}

static uint32_t plan_uses(const struct plan *plan)
{
    uint32_t uses = 0;
    for (size_t index = 0; index < plan->task_count; index++)
        uses |= workload_uses(plan->tasks[index].choice.workload);
    return uses;
}

/* Why it takes none of the values, or NULL. A value that only some refuse is an error later. */
static const char *objection_to(const struct plan *plan, const struct allocator *allocator,
                                const char *key, const json_t *values, struct sl_error *error)
{
    if (is_setting(key))
        return NULL;
    if (!*allocator->configuration) {
        bool takes = allocator->peer && peer_takes(allocator->peer, sl_word_of(key));
        return takes ? NULL : "it has no such key";
    }
    /* Only the virtual machine can load its plug-ins. */
    if (plan->simulated && (strcmp(key, "plugin") == 0 || allocator->sources_checksum))
        return NULL;
    bool parses = false;
    for (size_t index = json_array_size(values); !parses && index-- > 0;) {
        char *name = name_with(allocator->name, key, value_at(values, index));
        name[settings_next(name) - name] = '\0';
        struct sl_full_config config;
        parses = sl_config_parse_full(name, plan_uses(plan), &config, error);
        free(name);
    }
    return parses ? NULL : error->message;
}

static void add_varied(struct plan *plan, const struct allocator *base, const char *key,
                       const json_t *values)
{
    char *own = name_value(base->name, key);
    if (own)
        die(EXIT_USAGE, "%s sets %s, which --sweep varies", base->name, key);
    for (size_t index = 0; index < json_array_size(values); index++) {
        char *name = name_with(base->name, key, value_at(values, index));
        plan_add_allocator(plan, name);
        plan->allocators[plan->allocator_count - 1].point =
            base->point + (uint32_t)index * plan->point_count;
        free(name);
    }
}

static void sweep_allocators(struct plan *plan, const char *key, const json_t *values)
{
    struct allocator *bases = plan->allocators;
    size_t count = plan->allocator_count;
    json_t *objections = must(json_array());
    plan->allocators = NULL;
    plan->allocator_count = 0;
    for (struct allocator *base = bases; base < bases + count; base++) {
        struct sl_error error;
        const char *objection = objection_to(plan, base, key, values, &error);
        if (objection) {
            char *text = format_text("%s does not vary with %s: %s", base->name, key, objection);
            json_array_append_new(objections, json_text(text));
            free(text);
            plan_add_allocator(plan, base->name);
            plan->allocators[plan->allocator_count - 1].point = base->point;
        } else {
            add_varied(plan, base, key, values);
        }
        allocator_free(base);
    }
    for (size_t index = 0; index < json_array_size(objections); index++)
        plan_note(plan, format_text("%s", value_at(objections, index)));
    if (json_array_size(objections) == count)
        die(EXIT_USAGE, "none of the allocators and workloads takes --sweep %s with these values",
            key);
    /* One that does not vary is compared with every value, so all must be timed on one machine. */
    bool is_one_part = json_array_size(objections) > 0 && !plan->simulated;
    for (size_t index = 0; is_one_part && index < plan->allocator_count; index++)
        plan->allocators[index].point %= plan->point_count;
    plan->point_count *= is_one_part ? 1 : (uint32_t)json_array_size(values);
    json_decref(objections);
    free(bases);
}

void plan_apply_sweeps(struct plan *plan)
{
    const char *key = NULL;
    json_t *values = NULL;
    /* A variant's parameter comes last, since the other sweep may select that variant. */
    json_t *parameters = must(json_object());
    plan->point_count = 1;
    json_object_foreach (json_object_get(plan->results, "sweeps"), key, values) {
        if (sweep_workloads(plan, key, values))
            continue;
        if (strchr(key, '.'))
            json_object_set(parameters, key, values);
        else
            sweep_allocators(plan, key, values);
    }
    json_object_foreach (parameters, key, values)
        sweep_allocators(plan, key, values);
    json_decref(parameters);
    /* Only now, since a sweep may be what gives a key its effect. */
    for (size_t index = 0; index < plan->allocator_count; index++)
        allocator_require_effect(&plan->allocators[index], plan_uses(plan));
}
