/* Continuing earlier results. */
#include "harness/measure/plan.h"

#include "harness/common/util.h"

#include <stdlib.h>
#include <string.h>

/* Through text, so that numbers are rounded as they were when the earlier results were saved. */
static void require_same(const struct plan *plan, const char *what, const json_t *before,
                         const json_t *after)
{
    size_t flags = JSON_ENCODE_ANY | JSON_SORT_KEYS | JSON_REAL_PRECISION(9);
    char *then = json_dumps(before, flags);
    char *now = json_dumps(after, flags);
    if (strcmp(then ? then : "", now ? now : "") != 0)
        die(EXIT_USAGE, "cannot resume %s, because \"%s\" differs\n  then: %s\n  now:  %s",
            plan->directory, what, then ? then : "none", now ? now : "none");
    free(then);
    free(now);
}

/* How many packages, cores and CPUs a run may use, whichever a scheduler has given it. */
static json_t *cpu_counts(const json_t *results)
{
    const char *layout = text_at(json_object_get(results, "machine"), "topology");
    return json_stringn(layout, strcspn(layout, "\n"));
}

/* A requeued job lands on a sibling node, so the machine need only be one that could be pooled. */
static void require_like_machine(const struct plan *plan, const json_t *earlier)
{
    json_t *before = json_object_get(earlier, "machine");
    json_t *after = json_object_get(plan->results, "machine");
    const char *key = machine_difference(earlier, plan->results);
    if (key)
        require_same(plan, key, json_object_get(before, key), json_object_get(after, key));
    json_t *counts[2] = {cpu_counts(earlier), cpu_counts(plan->results)};
    require_same(plan, "topology", counts[0], counts[1]);
    json_decref(counts[0]);
    json_decref(counts[1]);
}

void plan_resume(struct plan *plan, json_t *earlier)
{
    static const char *const parts[] = {"method", "sweeps", "allocators", "build", "recordings"};
    require_like_machine(plan, earlier);
    for (size_t index = 0; index < SL_COUNT_OF(parts); index++)
        require_same(plan, parts[index], json_object_get(earlier, parts[index]),
                     json_object_get(plan->results, parts[index]));
    bool has_moved =
        !json_equal(json_object_get(earlier, "machine"), json_object_get(plan->results, "machine"));
    bool same = json_array_size(json_object_get(earlier, "cells")) == plan->cell_count;
    for (struct cell *cell = plan->cells; same && cell < plan->cells + plan->cell_count; cell++) {
        cell->record = find_cell(earlier, text_at(cell->record, "workload"),
                                 text_at(cell->record, "allocator"), cell->threads);
        same = cell->record != NULL;
        /* A new --timeout gives the cells that hung another chance. */
        if (plan->timeout_seconds > 0 && strncmp(text_at(cell->record, "error"), "hung", 4) == 0)
            json_object_del(cell->record, "error");
    }
    if (!same)
        die(EXIT_USAGE, "cannot resume %s, because its workloads or thread counts differ",
            plan->directory);
    json_decref(plan->results);
    plan->results = json_incref(earlier);
    if (has_moved)
        plan_note(plan, format_text(
                            "the run was resumed on other CPUs, or on a machine of the same kind"));
}
