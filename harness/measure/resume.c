/* Continuing earlier results. */
#include "harness/measure/plan.h"

#include <string.h>

static void require_same(const struct plan *plan, const char *what, const char *then,
                         const char *now)
{
    if (strcmp(then, now) != 0)
        die(EXIT_USAGE, "cannot resume %s, because \"%s\" differs\n\nthen:\n%s\nnow:\n%s",
            plan->directory, what, *then ? then : "none\n", *now ? now : "none\n");
}

/* How many packages, cores and CPUs a run may use, whichever a scheduler has given it. */
static const char *cpu_counts(const struct machine *machine)
{
    const char *layout = machine->topology ? machine->topology : "";
    return pool_format("%.*s\n", (int)strcspn(layout, "\n"), layout);
}

static const char *machine_text(const struct machine *machine)
{
    return pool_format("%s%s", record_text(hardware_fields, &machine->hardware),
                       record_text(machine_fields, machine));
}

static const char *sweeps_text(const struct results *results)
{
    GString *text = pool_string();
    EACH_ENTRY (sweep, results->sweeps) {
        EACH_ENTRY (value, (const struct map *)sweep->value)
            g_string_append_printf(text, "%s=%s\n", sweep->key, value->key);
    }
    return text->str;
}

static const char *recordings_text(const struct results *results)
{
    GString *text = pool_string();
    EACH_ENTRY (recording, results->recordings)
        g_string_append_printf(text, "%s%s",
                               record_text(recording_summary_fields, recording->value),
                               recording_summary_text(recording->value));
    return text->str;
}

static void require_same_allocators(const struct plan *plan, const struct results *earlier)
{
    struct map *names = map_new();
    map_add_missing(names, earlier->allocators);
    map_add_missing(names, plan->results->allocators);
    EACH_ENTRY (name, names) {
        const struct description *then = results_description(earlier, name->key);
        const struct description *now = results_description(plan->results, name->key);
        if (!descriptions_agree(then, now))
            require_same(plan, "allocators",
                         pool_format("%s\n%s", name->key, description_text(then)),
                         pool_format("%s\n%s", name->key, description_text(now)));
    }
}

void plan_resume(struct plan *plan, struct results *earlier)
{
    const struct results *now = plan->results;
    /* A requeued job lands on a sibling node, so the machine need only be one that could pool. */
    const char *difference = machine_difference(&earlier->machine, &now->machine);
    if (difference)
        require_same(plan, difference, machine_text(&earlier->machine),
                     machine_text(&now->machine));
    require_same(plan, "topology", cpu_counts(&earlier->machine), cpu_counts(&now->machine));
    require_same(plan, "method", record_text(method_fields, &earlier->method),
                 record_text(method_fields, &now->method));
    require_same(plan, "sweeps", sweeps_text(earlier), sweeps_text(now));
    require_same_allocators(plan, earlier);
    require_same(plan, "build", record_text(build_fields, &earlier->build),
                 record_text(build_fields, &now->build));
    require_same(plan, "recordings", recordings_text(earlier), recordings_text(now));
    bool same = earlier->cells->len == plan->cells->len;
    EACH (const struct cell, cell, now->cells)
        same &= results_twin(earlier, cell) != NULL;
    if (!same)
        die(EXIT_USAGE, "cannot resume %s, because its workloads or thread counts differ",
            plan->directory);
    EACH (struct planned_cell, cell, plan->cells) {
        cell->record = results_twin(earlier, cell->record);
        if (cell->record->outcome.order)
            cell->rivals->order = cell->record->outcome.order;
        /* A new --timeout gives the cells that hung another chance. */
        const char **error = &cell->record->outcome.error;
        if (plan->timeout_seconds > 0 && *error && g_str_has_prefix(*error, "hung"))
            *error = NULL;
    }
    plan->results = earlier;
    if (strcmp(machine_text(&earlier->machine), machine_text(&now->machine)) != 0)
        plan_note(plan, "the run was resumed on other CPUs, or on a machine of the same kind");
}
