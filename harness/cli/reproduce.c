#include "harness/cli/bench.h"

#include "core/base/text.h"
#include "core/base/words.h"
#include "harness/cli/rerun.h"
#include "harness/common/output.h"
#include "harness/machine/topology.h"
#include "harness/report/figure/figures.h"
#include "harness/results/results_file.h"
#include "harness/studies/experiments/experiment.h"

#include <string.h>
#include <unistd.h>

/* NULL for a path. */
static const struct experiment *find_experiment(const char *name)
{
    char valid[256] = "";
    for (size_t index = 0; experiment_at(index); index++) {
        if (sl_word_is(sl_word_of(name), experiment_at(index)->name))
            return experiment_at(index);
        sl_text_append(valid, sizeof valid, "%s%s", index ? ", " : "", experiment_at(index)->name);
    }
    if (access(name, F_OK) != 0)
        die(EXIT_USAGE, "unknown experiment '%s', and no results folder; valid: %s", name, valid);
    return NULL;
}

static void add_threads(GPtrArray *words, enum thread_counts counts)
{
    hwloc_topology_t topology = topology_load(NULL);
    uint32_t cores = topology_count(topology, HWLOC_OBJ_CORE);
    uint32_t cpus = topology_count(topology, HWLOC_OBJ_PU);
    cores = cores ? cores : cpus;
    if (counts == THREADS_UP_TO_CORES)
        return;
    if (counts == THREADS_TO_THOUSANDS) {
        list_add(words, pool_format("-t1,%u,20,200,2000", cores));
        return;
    }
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

static struct results *run_simulation(struct findings *findings, const char *folder,
                                      const GPtrArray *options)
{
    /* It may run one part of allocators that the measurement has run whole. */
    setenv("SPANLAB_ANY_USE", "1", 1);
    const char *path = pool_format("%s/%s", findings->directory, folder);
    GPtrArray *words =
        LIST("simulate", findings->is_resumed ? "--resume" : "--overwrite", "-o", path);
    list_extend(words, options);
    if (findings->virtual_seconds)
        list_extend(words, LIST("--seconds", findings->virtual_seconds));
    findings->has_failed |= !interrupted() && run_bench(words) != EXIT_OK;
    return interrupted() ? NULL : results_load(path);
}

/* Those of bench that it takes, in a table that the caller frees, and then its own. */
static struct option_spec *reproduce_options(struct request *request, struct findings *findings,
                                             bool *has_consent)
{
    static const struct option_help help[] = {
        {"allocator", "one more to measure, beside the experiment's own; repeat it"},
        {"workload",
         "one more for `simulator` or `this-machine`, or another `ageing:...` for `fragmentation`"},
        {"threads", "instead of the experiment's own"},
        {"output", "for the figure, results.json and report.html"},
        {0},
    };
    const struct option_spec own[] = {
        {"virtual-threads", 0, "LIST", "instead of the experiment's own, for its simulated curves",
         .text = &findings->virtual_threads},
        {"virtual-seconds", 0, "S", "of each simulation (until it is steady)",
         .text = &findings->virtual_seconds},
        {"mallocs", 0, "DIR", "for `simulator`: the published mallocs, built by spanlab-cc",
         .text = &findings->mallocs},
        {"yes", .help = "run a folder's commands without asking", .flag = has_consent},
        {.help = "`spanlab list experiments` names them. An experiment may change the defaults. "
                 "For a folder, options replace the stored ones, but -a and -w add to them."},
    };
    request->help = help;
    struct option_spec *options = request_options(request);
    memcpy(find_option(options, "pair"), own, sizeof own);
    return options;
}

/* The user's options come after the experiment's. Their --runs replaces its precision and budget.
 */
static int run_measurement(const GPtrArray *own, const GPtrArray *users, const char *directory)
{
    bool has_runs = false;
    EACH (const char, word, users)
        has_runs |= g_str_has_prefix(word, "--runs=");
    GPtrArray *words = LIST("bench");
    EACH (const char, word, own) {
        if (!has_runs ||
            !(g_str_has_prefix(word, "--precision") || g_str_has_prefix(word, "--budget")))
            list_add(words, word);
    }
    list_extend(words, users);
    list_extend(words, LIST("-o", directory));
    return run_bench(words);
}

static struct results *measure_more(struct findings *findings, const char *folder,
                                    const GPtrArray *options)
{
    const char *path = pool_format("%s/%s", findings->directory, folder);
    findings->has_failed |=
        !interrupted() && run_measurement(options, findings->passed_on, path) != EXIT_OK;
    return interrupted() ? NULL : results_load(path);
}

/* By name, the words of those that say what is measured, and how. */
static struct map *typed_options(struct option_spec *options)
{
    struct map *typed = map_new();
    for (const struct option_spec *option = options; option->letter != 'o'; option++) {
        for (const char **text = option->values; *text; text++)
            list_add(map_list(typed, option->name), pool_format("--%s=%s", option->name, *text));
    }
    return typed;
}

int command_reproduce(char **arguments)
{
    struct request request = {0};
    struct findings findings = {
        .simulate = run_simulation, .measure = measure_more, .passed_on = pool_list()};
    bool has_consent = false;
    g_autofree struct option_spec *options = reproduce_options(&request, &findings, &has_consent);
    char **operands = parse_options(arguments, options);
    if (findings.virtual_threads)
        check_virtual_threads(findings.virtual_threads);
    if (findings.virtual_seconds)
        parse_seconds("--virtual-seconds", findings.virtual_seconds);
    if (findings.mallocs && !g_file_test(findings.mallocs, G_FILE_TEST_IS_DIR))
        die(EXIT_USAGE, "--mallocs needs a folder, and '%s' is none", findings.mallocs);
    if (g_strv_length(operands) != 1)
        usage_error("one experiment or folder is needed; `spanlab list experiments` names them");
    const struct experiment *experiment = find_experiment(operands[0]);

    if (request.resume && !request.plan.directory)
        usage_error("--resume needs -o DIR");
    if (!experiment && (findings.virtual_threads || findings.virtual_seconds || findings.mallocs))
        usage_error("--virtual-threads, --virtual-seconds and --mallocs are for experiments");
    if (!experiment)
        return rerun_folder((struct rerun){operands[0], request.plan.directory,
                                           typed_options(options), has_consent, request.resume,
                                           request.overwrite});
    findings.directory = folder_claim(request.plan.directory);
    findings.is_resumed =
        request.resume && access(pool_format("%s/" RESULTS_NAME, findings.directory), F_OK) == 0;
    folder_check(findings.directory,
                 pool_format("@(%s" CHART_FILES "|%s)", experiment->name,
                             experiment->folders ? experiment->folders : ""),
                 if_unnamed(request.overwrite, findings.is_resumed));
    GPtrArray *own = list_of((const void *const *)experiment->options);
    if (!*find_option(options, "threads")->values)
        add_threads(own, experiment->threads);
    if (experiment->usual_workload && !*find_option(options, "workload")->values)
        list_add(own, pool_format("--workload=%s", experiment->usual_workload));
    /* Those with a letter say what is measured, and are for the first measurement alone. */
    const struct option_spec *end = find_option(options, "virtual-threads");
    for (const struct option_spec *option = options; option < end; option++) {
        for (const char **text = option->values; *text && option->letter != 'o'; text++)
            list_add(option->letter ? own : findings.passed_on,
                     pool_format("--%s%s%s", option->name, option->value ? "=" : "", *text));
    }
    int status = run_measurement(own, findings.passed_on, findings.directory);
    findings.measured = results_load(findings.directory);
    experiment_conclude(experiment, &findings);
    return findings.has_failed || interrupted() ? EXIT_FAILED : status;
}
