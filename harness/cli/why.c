#include "harness/cli/bench.h"

#include "harness/report/report.h"
#include "harness/studies/why/samples.h"
#include "harness/studies/why/why.h"

static void check_request(struct request *request)
{
    struct plan *plan = &request->plan;
    if (plan->allocator_count != 2 || plan->task_count != 1)
        usage_error("it takes two allocators that are installed, and one workload or program");
    if (plan->thread_count_count > 1 || plan->shards > 1 ||
        json_object_get(plan->results, "sweeps") || request->trace_path)
        usage_error("it takes one count of threads, and no --sweep, --shard or --trace");
    for (size_t index = 0; index < plan->allocator_count; index++) {
        const char *objection =
            allocator_objection(&plan->allocators[index], plan->tasks[0].choice.workload->kind);
        if (objection)
            die(EXIT_USAGE, "%s %s, so it does not run on %s", plan->tasks[0].choice.label,
                objection, plan->allocators[index].name);
    }
    plan->only_most_threads = true;
    require_perf();
}

static bool explain(struct plan *plan, const json_t *sections)
{
    const json_t *section = json_array_get(sections, 0);
    return !has_failed_cells(section) && !interrupted() &&
           explain_difference(plan, section, stdout);
}

int command_why(char **arguments)
{
    static const struct option_help help[] = {
        {"allocator", "twice: a configuration, a peer or lib:PATH"},
        {"workload", "one, unless a program is named"},
        {"threads", "one count (a thread for each core)"},
        {"output", "for the figure, the flame graphs and results.json"},
        {"sweep", NULL},
        {"latency-runs", NULL},
        {"shard", NULL},
        {"trace", NULL},
        {NULL, "It needs perf."},
    };
    return run_bench_with(
        arguments,
        &(struct bench_steps){.help = help, .check = check_request, .conclude = explain});
}
