#include "harness/cli/bench.h"

#include "harness/report/report.h"
#include "harness/studies/why/samples.h"
#include "harness/studies/why/why.h"

static void check_request(const struct command *command, struct request *request)
{
    struct plan *plan = &request->plan;
    if (plan->allocator_count != 2 || plan->task_count != 1)
        usage_error(command,
                    "it takes two allocators that are installed, and one workload or program");
    if (plan->thread_count_count > 1 || plan->shards > 1 ||
        json_object_get(plan->results, "sweeps") || request->trace_path)
        usage_error(command, "it takes one count of threads, and no --sweep, --shard or --trace");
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

static int why(const struct command *command, int count, char **arguments)
{
    return run_bench_with(
        command, count, arguments,
        &(struct bench_steps){.latency_runs = 0, .check = check_request, .conclude = explain});
}

const struct command command_why = {
    "why",
    "-a A -a B (-w WORKLOAD | -- PROGRAM ARG...) [OPTION]...",
    "split the difference between two allocators among their tiers, the kernel and the program",
    "  -a, --allocator NAME   twice: a configuration, a peer or lib:PATH\n"
    "  -w, --workload NAME[:KEY=VALUE,...]\n"
    "  -t, --threads N        (one for each core)\n"
    "  -o, --output DIR       for the figure, the flame graphs and results.json\n"
    "      --runs, --seconds, --warm-up, --seed, --pin, --pair, --timeout, --resume, --overwrite\n"
    "                         as for bench\n\n"
    "It needs perf.\n",
    why,
};
