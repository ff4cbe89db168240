#include "harness/cli/bench.h"

#include "harness/report/figure/figures.h"
#include "harness/studies/why/sampler.h"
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
    plan->needs_client_apart = true;
    require_sampling();
}

static bool explain(struct plan *plan, const GPtrArray *sections)
{
    const struct section *section = sections->pdata[0];
    return !section->has_failures && !section->shortfall && !interrupted() &&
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
        {0},
    };
    return run_bench_with(
        arguments,
        &(struct bench_steps){.help = help,
                              .own_files = "@(why" CHART_FILES "|flame-[12].@(svg|folded))",
                              .check = check_request,
                              .conclude = explain});
}
