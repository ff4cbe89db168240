/* Where stopping a process would change the answer. docs/method.md has the list. */
#include "harness/measure/rounds.h"

#include "harness/machine/topology.h"

#include <math.h>

/* Each has open files in `bench`, and their usual limit is 1,024. */
enum { MOST_IN_TURNS = 200 };
#define MOST_IDLE_SHARE 0.05
/* Beside one rival, a program that ends by the clock gets half of its CPU time. */
#define LEAST_TIME_SHARE 0.7
#define LEAST_TELLING_NS 5e7
#define BY_THE_CLOCK "it ends by the clock, and so would do less work"

static const char *objection_to(const char *subject, const char *reason)
{
    return pool_format("%s: whole runs and no slices, because %s", subject, reason);
}

static const char *objection_for(const struct planned_cell *cell, const char *reason)
{
    return objection_to(cell->task->choice.label, reason);
}

const char *objection_to_plan(const GPtrArray *cells)
{
    const struct planned_cell *first = cells->pdata[0];
    enum workload_kind kind = first->task->choice.workload->kind;
    if (kind == WORKLOAD_COLLECTED)
        return objection_to("collected workloads", "a collector paces itself by the clock");
    if (kind == WORKLOAD_FREEZING)
        return objection_for(first, "its freezes go by the clock");
    if (first->record->oversubscribed)
        return objection_to("oversubscribed cells",
                            "a stop would change how their threads share CPUs");
    if (cells->len > MOST_IN_TURNS)
        return objection_for(first, pool_format("it has over %d allocators", MOST_IN_TURNS));
    EACH (const struct planned_cell, cell, cells) {
        if (cell->allocator->has_own_thread)
            return objection_to(
                pool_format("cells with %s", cell->allocator->name),
                "it has a thread of its own, whose sleeps would go on during a stop");
    }
    return NULL;
}

const char *objection_to_rehearsals(const GPtrArray *cells)
{
    double bytes = 0;
    double idle_share = 0;
    struct map *written = map_new();
    EACH (const struct planned_cell, cell, cells) {
        bytes += cell->rehearsal.peak_bytes;
        idle_share += cell->rehearsal.idle_share / cells->len;
        const struct map *own = cell->rehearsal.written ? cell->rehearsal.written : map_new();
        EACH_ENTRY (file, own) {
            if (map_add(written, file->key)->count++ > 0)
                return objection_for(cell, pool_format("two copies at once would both write %s",
                                                       basename(file->key)));
        }
    }
    if (idle_share > MOST_IDLE_SHARE)
        return objection_for(cells->pdata[0],
                             "it sleeps, or waits for something outside its process group");
    if (bytes > MOST_MEMORY_SHARE * available_memory(""))
        return objection_for(cells->pdata[0],
                             "all the heaps at once would take over half of the available memory");
    return NULL;
}

const char *objection_to_round(const struct attempt *attempts, size_t count)
{
    for (const struct attempt *attempt = attempts; attempt < attempts + count; attempt++) {
        const struct planned_cell *cell = attempt->cell;
        double whole = fmin(cell->rehearsal.cpu_ns, cell->rivals->reference_cpu_ns);
        if (whole < LEAST_TELLING_NS ||
            job_metric(attempt->job, METRIC_CPU_TIME) > LEAST_TIME_SHARE * whole)
            return NULL;
    }
    return objection_for(attempts->cell, BY_THE_CLOCK);
}

bool is_doubtful(const char *objection)
{
    return g_str_has_suffix(objection, BY_THE_CLOCK);
}

const char *objection_to_failure(const struct planned_cell *cell)
{
    return objection_for(cell,
                         "even on glibc it fails, or its output changes, when copies take turns");
}
