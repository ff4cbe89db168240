/*
 * A sweep replaces each allocator or workload that takes its key by one for each value. Their names
 * carry the value, so their cells are ordinary ones, and a report reads the value back.
 */
#include "harness/measure/plan.h"

#include "harness/measure/names.h"
#include "harness/measure/sweep_values.h"

#include <string.h>
#include <strings.h>

void plan_add_sweep(struct plan *plan, const char *text)
{
    struct map *sweeps = plan->results->sweeps;
    struct sl_word rest = sl_word_of(text);
    struct sl_word word = sl_word_split(&rest, '=');
    g_autofree char *key = g_strndup(word.text, word.length);
    size_t folded = strncasecmp(key, "env:", 4) == 0 ? 4 : word.length;
    for (size_t index = 0; index < folded; index++)
        key[index] = g_ascii_tolower(key[index]);
    if (!*key || rest.length == 0 || strchr(key, ',') || !g_utf8_validate(key, -1, NULL))
        die(EXIT_USAGE, "--sweep takes KEY=V1,V2,... or KEY=FROM..TO, not '%s'", text);
    if (strcmp(key, "threads") == 0 || strcmp(key, "label") == 0)
        die(EXIT_USAGE, "--sweep cannot vary %s%s", key, *key == 't' ? "; -t takes a list" : "");
    if (map_find(sweeps, key))
        die(EXIT_USAGE, "--sweep names %s twice", key);
    if (sweeps->entries->len == MOST_SWEEPS)
        die(EXIT_USAGE, "a run may have at most %d sweeps", MOST_SWEEPS);
    map_add(sweeps, key)->value = set_of(sweep_values(key, strchr(text, '=') + 1));
    size_t combinations = 1;
    EACH_ENTRY (sweep, sweeps)
        combinations *= ((const struct map *)sweep->value)->entries->len;
    if (combinations > MOST_SWEEP_POINTS)
        die(EXIT_USAGE, "the sweeps have %zu combinations, and the limit is %d", combinations,
            MOST_SWEEP_POINTS);
}

/* False if no workload has such a parameter. */
static bool sweep_workloads(struct plan *plan, const char *key, const GPtrArray *values)
{
    const GPtrArray *tasks = plan->tasks;
    bool any = false;
    plan->tasks = pool_list();
    EACH (const struct task, task, tasks) {
        const struct parameter *parameter = workload_parameter(task->choice.workload, key);
        if (!parameter) {
            plan_add_task(plan, task);
            continue;
        }
        any = true;
        if (task->choice.values[parameter - task->choice.workload->parameters] !=
            parameter->standard)
            die(EXIT_USAGE, "%s sets %s, which --sweep varies", task->choice.label, key);
        EACH (const char, value, values) {
            struct task varied = *task;
            struct sl_error error;
            if (!workload_change(&varied.choice, key, value, &error))
                die(EXIT_USAGE, "%s", error.message);
            plan_add_task(plan, &varied);
        }
    }
    return any;
}

static uint32_t plan_uses(const struct plan *plan)
{
    uint32_t uses = 0;
    EACH (const struct task, task, plan->tasks)
        uses |= workload_uses(task->choice.workload);
    return uses;
}

/* Only the virtual machine can load a simulation's plug-ins. */
static bool can_parse(const struct allocator *allocator)
{
    return *allocator->configuration && !allocator->sources_checksum;
}

/* Why it takes none of the values, or NULL. A value that only some refuse is an error later. */
static const char *objection_to(const struct plan *plan, const struct allocator *allocator,
                                const char *key, const GPtrArray *values, struct sl_error *error)
{
    if (is_setting(key))
        return NULL;
    if (!*allocator->configuration) {
        bool takes = allocator->peer && peer_takes(allocator->peer, sl_word_of(key));
        return takes ? NULL : "it has no such key";
    }
    if (!can_parse(allocator) || (plan->simulated && strcmp(key, "plugin") == 0))
        return NULL;
    /* After the printed form, only the swept key counts as typed. */
    struct sl_full_config config = parse_full_configuration(allocator->keys, 0);
    char printed[SL_CONFIG_TEXT_BYTES];
    sl_config_print(&config, printed);
    bool parses = false;
    for (guint index = values->len; !parses && index-- > 0;)
        parses = sl_config_parse_full(
            pool_format("%s,%s=%s", printed, key, (char *)values->pdata[index]), plan_uses(plan),
            &config, error);
    return parses ? NULL : error->message;
}

static void sweep_allocators(struct plan *plan, const char *key, const GPtrArray *values)
{
    const GPtrArray *bases = plan->allocators;
    size_t unvaried = 0;
    plan->allocators = pool_list();
    EACH (struct allocator, base, bases) {
        struct sl_error error;
        const char *objection = objection_to(plan, base, key, values, &error);
        if (objection) {
            plan_note(plan, "%s does not vary with %s: %s", base->name, key, objection);
            list_add(plan->allocators, base);
            unvaried++;
        } else if (name_value(base->name, key)) {
            die(EXIT_USAGE, "%s sets %s, which --sweep varies", base->name, key);
        }
        for (guint index = 0; !objection && index < values->len; index++) {
            struct allocator *varied =
                plan_add_allocator(plan, name_with(base->typed_name, key, values->pdata[index]));
            varied->point = base->point + index * plan->point_count;
            varied->origin = base->origin;
        }
    }
    if (unvaried == bases->len)
        die(EXIT_USAGE, "none of the allocators and workloads takes --sweep %s with these values",
            key);
    /* One that does not vary is compared with every value, so all must be timed on one machine. */
    if (unvaried == 0 || plan->simulated) {
        plan->point_count *= values->len;
        return;
    }
    EACH (struct allocator, allocator, plan->allocators)
        allocator->point %= plan->point_count;
}

/* Of the allocators that a sweep made of one, it is enough that the keys take effect in one. */
static void require_effects(const struct plan *plan)
{
    struct map *judged = map_new();
    EACH (struct allocator, allocator, plan->allocators) {
        struct entry *best = map_add(judged, allocator->origin);
        struct sl_full_config config;
        if (!best->value || (can_parse(allocator) &&
                             sl_config_parse_full(allocator->keys, plan_uses(plan), &config, NULL)))
            best->value = allocator;
    }
    EACH_ENTRY (best, judged)
        allocator_require_effect(best->value, plan_uses(plan));
}

/* Another sweep may select the parts that take a lock, or the variant that has a parameter. */
static int turn_of(const char *key)
{
    return strchr(key, '.') ? 2 : strcmp(key, "lock") == 0;
}

void plan_apply_sweeps(struct plan *plan)
{
    GPtrArray *of_allocators = pool_list();
    EACH_ENTRY (sweep, plan->results->sweeps) {
        if (!sweep_workloads(plan, sweep->key, map_keys(sweep->value)))
            list_add(of_allocators, sweep);
    }
    plan->point_count = 1;
    for (int turn = 0; turn <= 2; turn++) {
        EACH (const struct entry, sweep, of_allocators) {
            if (turn_of(sweep->key) == turn)
                sweep_allocators(plan, sweep->key, map_keys(sweep->value));
        }
    }
    require_effects(plan);
}
