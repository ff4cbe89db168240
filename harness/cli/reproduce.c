#include "harness/cli/bench.h"

#include "core/base/text.h"
#include "core/base/words.h"
#include "harness/machine/topology.h"
#include "harness/results/results_file.h"
#include "harness/studies/experiments/experiment.h"

#include <string.h>

static const struct experiment *find_experiment(const char *name)
{
    char valid[256] = "";
    for (size_t index = 0; experiment_at(index); index++) {
        if (sl_word_is(sl_word_of(name), experiment_at(index)->name))
            return experiment_at(index);
        sl_text_append(valid, sizeof valid, "%s%s", index ? ", " : "", experiment_at(index)->name);
    }
    die(EXIT_USAGE, "unknown experiment '%s'; valid: %s", name, valid);
}

static void add_threads(GPtrArray *words, enum thread_counts counts)
{
    hwloc_topology_t topology = topology_load(NULL);
    uint32_t cores = topology_count(topology, HWLOC_OBJ_CORE);
    uint32_t cpus = topology_count(topology, HWLOC_OBJ_PU);
    cores = cores ? cores : cpus;
    if (counts == THREADS_UP_TO_CORES)
        return;
    bool beyond = counts == THREADS_BEYOND_CORES || counts == THREADS_FROM_TWO_BEYOND_CORES;
    for (uint32_t threads = counts == THREADS_BEYOND_CORES ? 1 : 2; beyond && threads < cores;
         threads *= 2)
        list_add(words, pool_format("-t%u", threads));
    list_add(words, pool_format("-t%u", counts == THREADS_ONE ? 1 : cores));
    if (beyond)
        list_add(words, pool_format("-t%u,%u", 2 * cpus, 4 * cpus));
}

static int run_bench(GPtrArray *words)
{
    return run_bench_with(as_arguments(words), &(struct bench_steps){.latency_runs = 1});
}

/* Before the measurement, which is long. */
static void check_virtual_threads(const char *text)
{
    g_autofree char *list = g_strdup(text);
    for (char *rest = list; rest;)
        parse_count("each of --virtual-threads", strsep(&rest, ","), 1, MOST_CORES);
}

/* A simulation is the same each time, so it is simply made again. */
static struct results *run_simulation(struct findings *findings, const char *folder,
                                      const GPtrArray *options)
{
    /* It may run one part of allocators that the measurement has run whole. */
    setenv("SPANLAB_ANY_USE", "1", 1);
    const char *path = pool_format("%s/%s", findings->directory, folder);
    GPtrArray *words = LIST("simulate", "--overwrite", "-o", path);
    list_extend(words, options);
    if (findings->virtual_seconds)
        list_extend(words, LIST("--seconds", findings->virtual_seconds));
    findings->has_failed |= !interrupted() && run_bench(words) != EXIT_OK;
    return interrupted() ? NULL : results_load(path);
}

/* Those of bench that it takes, in a table that the caller frees, and then two of its own. */
static struct option_spec *reproduce_options(struct request *request, struct findings *findings)
{
    static const struct option_help help[] = {
        {"allocator", "one more to measure, beside the experiment's own; repeat it"},
        {"workload", "one more, for `simulator`; the other figures do not show it"},
        {"threads", "instead of the experiment's own"},
        {"output", "for the figure, results.json and report.html"},
        {0},
    };
    const struct option_spec own[] = {
        {"virtual-threads", 0, "LIST", "instead of the experiment's own, for its simulated curves",
         .text = &findings->virtual_threads},
        {"virtual-seconds", 0, "S", "of each simulation (until it is steady)",
         .text = &findings->virtual_seconds},
        {.help = "`spanlab list experiments` names them. An experiment may change the defaults."},
    };
    request->help = help;
    struct option_spec *options = request_options(request);
    memcpy(find_option(options, "pair"), own, sizeof own);
    return options;
}

int command_reproduce(char **arguments)
{
    struct request request = {0};
    struct findings findings = {.simulate = run_simulation};
    g_autofree struct option_spec *options = reproduce_options(&request, &findings);
    char **operands = parse_options(arguments, options);
    if (findings.virtual_threads)
        check_virtual_threads(findings.virtual_threads);
    if (findings.virtual_seconds)
        parse_seconds("--virtual-seconds", findings.virtual_seconds);
    if (g_strv_length(operands) != 1)
        usage_error("one experiment is needed; `spanlab list experiments` names them");
    const struct experiment *experiment = find_experiment(operands[0]);

    findings.directory = request.plan.directory ? request.plan.directory : unused_directory();
    GPtrArray *words = LIST("bench");
    list_extend(words, list_of((const void *const *)experiment->options));
    if (!*find_option(options, "threads")->values)
        add_threads(words, experiment->threads);
    if (!request.plan.directory)
        list_extend(words, LIST("-o", findings.directory));
    const struct option_spec *end = find_option(options, "virtual-threads");
    for (const struct option_spec *option = options; option < end; option++) {
        for (const char **text = option->values; *text; text++)
            list_add(words, pool_format("--%s%s%s", option->name, option->value ? "=" : "", *text));
    }
    int status = run_bench(words);
    findings.measured = results_load(findings.directory);
    experiment_conclude(experiment, &findings);
    return findings.has_failed ? EXIT_FAILED : status;
}
