/* Continuing earlier results. They must have the same identity, and also the same plan. */
#include "harness/measure/plan.h"

#include "harness/measure/identity.h"

#include <string.h>

static void require_same(const struct plan *plan, const char *what, const char *then,
                         const char *now)
{
    if (strcmp(then, now) != 0)
        die(EXIT_USAGE, "cannot resume %s, because \"%s\" differs\n\nthen:\n%s\nnow:\n%s",
            plan->directory, what, *then ? then : "none\n", *now ? now : "none\n");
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

static void require_same_plan(const struct plan *plan, const struct results *earlier)
{
    const struct results *now = plan->results;
    require_same(plan, "method", record_text(method_fields, &earlier->method),
                 record_text(method_fields, &now->method));
    require_same(plan, "sweeps", sweeps_text(earlier), sweeps_text(now));
    const char *difference = results_difference(earlier, now);
    if (difference)
        die(EXIT_USAGE, "cannot resume %s, because %s", plan->directory, difference);
    bool same = earlier->cells->len == plan->cells->len;
    EACH (const struct cell, cell, now->cells)
        same &= results_twin(earlier, cell) != NULL;
    if (!same)
        die(EXIT_USAGE,
            "cannot resume %s, because its allocators, workloads or thread counts differ",
            plan->directory);
}

void plan_resume(struct plan *plan, struct results *earlier)
{
    const struct results *now = plan->results;
    if (adopt_names(earlier, now, SAME_BUILDS)->entries->len > 0) {
        earlier->arguments = now->arguments;
        earlier->files = now->files;
    }
    require_same_plan(plan, earlier);
    map_add_missing(earlier->inputs, now->inputs);
    map_add_missing(earlier->files, now->files);
    EACH (struct planned_cell, cell, plan->cells) {
        cell->record = results_twin(earlier, cell->record);
        struct outcome *outcome = &cell->record->outcome;
        if (outcome->order)
            cell->rivals->order = outcome->order;
        /* A new --timeout gives the cells that hung another chance. */
        if (outcome->cause || (plan->timeout_seconds > 0 && outcome->error &&
                               g_str_has_prefix(outcome->error, "hung")))
            outcome->error = outcome->cause = NULL;
    }
    plan->results = earlier;
    if (strcmp(machine_text(&earlier->machine), machine_text(&now->machine)) != 0)
        plan_note(plan, "the run was resumed on other CPUs, or on a machine of the same kind");
}
