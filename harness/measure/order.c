/* Where stopping a process would change the answer, or short turns would. docs/method.md has the
 * list. */
#include "harness/measure/rounds.h"

#include "harness/machine/topology.h"

#include <math.h>

/* Each has open files in `bench`, and their usual limit is 1,024. */
enum { MOST_IN_TURNS = 200 };
/* Under the leanest allocator, with the process's own 2 MiB. More lives in the last cache. */
#define MOST_SMALL_HEAP_BYTES (6 << 20)
#define SHORT_TURN_NS 10e6
#define LONG_TURN_NS 50e6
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

const char *objection_to_plan(const struct plan *plan, const GPtrArray *cells)
{
    const struct planned_cell *first = cells->pdata[0];
    enum workload_kind kind = first->task->choice.workload->kind;
    if (kind == WORKLOAD_COLLECTED)
        return objection_to("collected workloads", "a collector paces itself by the clock");
    if (first->task->server)
        return objection_to("servers", "two copies would need the same port or socket");
    if (kind == WORKLOAD_PROGRAM && plan->captures)
        return objection_for(first, "its own figures would count the others' turns");
    if (kind == WORKLOAD_FREEZING)
        return objection_for(first, "its freezes go by the clock");
    if (first->task->choice.workload->moves_clock)
        return objection_for(first, "it has a clock of its own");
    if (first->record->oversubscribed)
        return objection_to("oversubscribed cells",
                            "a stop would change how their threads share CPUs");
    if (first->task->choice.workload->is_pipeline && first->record->threads > 1)
        return objection_for(first, "a stop would change how far one thread is ahead of another");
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
                                                       pool_utf8(basename(file->key))));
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

double peak_bytes_of(const struct planned_cell *cell)
{
    return fmax(cell->rehearsal.peak_bytes, cell_median(cell->record, METRIC_PEAK_RSS).value);
}

/* A core's own caches are warm within 2 ms. The last cache takes tens of milliseconds. */
struct turns turns_for(const struct plan *plan, struct planned_cell *const *cells, size_t count)
{
    enum { LEAST_SHORT_TURNS = 4, TURNS_OF_A_PROGRAM = 20 };
    bool is_large = true;
    double own_ns = 0;
    for (size_t index = 0; index < count; index++) {
        is_large &= peak_bytes_of(cells[index]) > MOST_SMALL_HEAP_BYTES;
        own_ns = fmax(own_ns, 1e9 * cells[index]->rehearsal.seconds);
    }
    if (cells[0]->task->choice.workload->has_end)
        return (struct turns){
            .ns = fmin(fmax(is_large ? own_ns / TURNS_OF_A_PROGRAM : 0, SHORT_TURN_NS),
                       LONG_TURN_NS)};
    double ns = 1e9 * plan->method.seconds;
    double cycles = is_large ? fmax(round(ns / LONG_TURN_NS), 1)
                             : fmax(round(ns / SHORT_TURN_NS), LEAST_SHORT_TURNS);
    double counted_ns = ns / cycles * (is_large ? 0.5 : 0.8);
    double settling_ns = is_large ? LONG_TURN_NS / 2 : ns / cycles - counted_ns;
    return (struct turns){settling_ns + counted_ns, settling_ns, (uint32_t)cycles};
}
