#include "harness/cli/bench.h"

#include "harness/studies/why/samples.h"
#include "harness/studies/why/why.h"

static void check_request(struct request *request)
{
    struct plan *plan = &request->plan;
    if (plan->allocators->len != 2 || plan->tasks->len != 1)
        usage_error("it takes two allocators that are installed, and one workload or program");
    if (plan->thread_counts->len > 1 || plan->shards > 1 ||
        plan->results->sweeps->entries->len > 0 || request->trace_path)
        usage_error("it takes one count of threads, and no --sweep, --shard or --trace");
    const struct task *task = plan->tasks->pdata[0];
    EACH (const struct allocator, allocator, plan->allocators) {
        const char *objection = allocator_objection(allocator, task->choice.workload->kind);
        if (objection)
            die(EXIT_USAGE, "%s %s, so it does not run on %s", task->choice.label, objection,
                allocator->name);
    }
    plan->only_most_threads = true;
    require_perf();
}

static bool explain(struct plan *plan, const GPtrArray *sections)
{
    return !has_failed_cells(plan->results) && !interrupted() &&
           explain_difference(plan, sections->pdata[0], stdout);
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
