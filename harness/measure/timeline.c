/* --trace: one more run of each collected cell on spanlab, each a process in one trace file. */
#include "harness/measure/plan.h"

#include "harness/common/files.h"
#include "harness/common/output.h"

#include <jansson.h>

static bool can_be_traced(const struct planned_cell *cell)
{
    return cell->task->choice.workload->kind == WORKLOAD_COLLECTED &&
           *cell->allocator->configuration && !cell->allocator->simulated;
}

void plan_check_trace(const struct plan *plan)
{
    bool has_any = false;
    EACH (const struct planned_cell, cell, plan->cells)
        has_any |= can_be_traced(cell);
    if (!has_any)
        die(EXIT_USAGE,
            "--trace needs a collected workload, such as gc-trees, measured on a configuration");
}

static bool add_events(struct plan *plan, guint place, json_t *events)
{
    const struct planned_cell *cell = plan->cells->pdata[place];
    FILE *file = scratch_file();
    struct job *job = plan_job(plan, cell, job_begin(JOB_TRACED), 0);
    job->input = fileno(file);
    bool succeeded =
        job_run(job, &(struct launch){.allocator = cell->allocator,
                                      .timeout_seconds = plan_timeout(plan, cell->task)});
    rewind(file);
    json_auto_t *trace = succeeded ? json_loadf(file, 0, NULL) : NULL;
    fclose(file);
    const char *name = pool_format("%s on %s, %u thread(s)", cell->record->workload,
                                   cell->allocator->name, cell->record->threads);
    if (!trace)
        notice("no trace of %s: %s", name, job->error);
    if (json_integer_value(json_object_get(json_object_get(trace, "otherData"), "dropped_events")))
        notice("the trace of %s is full, and lacks the end of the run", name);
    json_int_t process = place + 1;
    json_array_append_new(events, json_pack("{ss ss sI s{ss}}", "ph", "M", "name", "process_name",
                                            "pid", process, "args", "name", name));
    size_t index = 0;
    json_t *event = NULL;
    json_array_foreach (json_object_get(trace, "traceEvents"), index, event) {
        json_object_set_new(event, "pid", json_integer(process));
        json_array_append(events, event);
    }
    return trace != NULL;
}

bool plan_trace(struct plan *plan, const char *path)
{
    json_t *events = json_array();
    json_auto_t *trace = must(json_pack("{so}", "traceEvents", events));
    bool complete = true;
    for (guint place = 0; place < plan->cells->len && !interrupted(); place++)
        complete &= !can_be_traced(plan->cells->pdata[place]) || add_events(plan, place, events);
    if (!complete || interrupted()) {
        notice("%s is not written, because a trace is missing", path);
        return false;
    }
    struct output output = output_open(path);
    json_dumpf(trace, output.stream, JSON_COMPACT | JSON_REAL_PRECISION(13));
    output_close(&output);
    notice("the trace is %s, which Perfetto opens", path);
    return true;
}
