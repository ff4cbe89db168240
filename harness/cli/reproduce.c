#include "harness/cli/bench.h"

#include "core/base/text.h"
#include "core/base/words.h"
#include "harness/common/files.h"
#include "harness/machine/topology.h"
#include "harness/measure/launch.h"
#include "harness/report/figures.h"
#include "harness/report/labels.h"
#include "harness/studies/experiments/experiment.h"

#include <stdlib.h>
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

static void add_threads(json_t *words, enum sweep sweep)
{
    hwloc_topology_t topology = topology_load(NULL);
    uint32_t cores = topology_count(topology, HWLOC_OBJ_CORE);
    uint32_t cpus = topology_count(topology, HWLOC_OBJ_PU);
    hwloc_topology_destroy(topology);
    cores = cores ? cores : cpus;
    if (sweep == SWEEP_CORES)
        return;
    bool beyond = sweep == SWEEP_BEYOND_CORES || sweep == SWEEP_FROM_TWO_BEYOND_CORES;
    for (uint32_t threads = sweep == SWEEP_BEYOND_CORES ? 1 : 2; beyond && threads < cores;
         threads *= 2)
        json_array_append_new(words, json_sprintf("-t%u", threads));
    json_array_append_new(words, json_sprintf("-t%u", sweep == SWEEP_ONE_THREAD ? 1 : cores));
    if (beyond)
        json_array_append_new(words, json_sprintf("-t%u,%u", 2 * cpus, 4 * cpus));
}

static int run_bench(const json_t *words)
{
    char **arguments = new_array(json_array_size(words) + 1, sizeof *arguments);
    for (size_t index = 0; index < json_array_size(words); index++)
        arguments[index] = (char *)json_string_value(json_array_get(words, index));
    int status = run_bench_with(&command_reproduce, (int)json_array_size(words), arguments,
                                &(struct bench_steps){.latency_runs = 1});
    free(arguments);
    return status;
}

/* Before the measurement, which is long. */
static void check_virtual_threads(const char *text)
{
    char *list = must(strdup(text));
    for (char *rest = list; rest;)
        parse_count("each of --virtual-threads", strsep(&rest, ","), 1, MOST_CORES);
    free(list);
}

/* A simulation is the same each time, so it is simply made again. */
static json_t *run_simulation(struct findings *findings, const char *folder, json_t *options)
{
    char *path = format_text("%s/%s", findings->directory, folder);
    json_t *words = json_pack("[ssso]", "simulate", "--overwrite", "-o", json_string_nocheck(path));
    json_array_extend(words, options);
    if (findings->virtual_seconds)
        json_array_append_new(words, json_sprintf("--seconds=%s", findings->virtual_seconds));
    findings->has_failed |= !interrupted() && run_bench(words) != EXIT_OK;
    json_t *results = interrupted() ? NULL : results_load(path);
    json_decref(options);
    json_decref(words);
    free(path);
    return results;
}

static void draw(const struct experiment *experiment, const struct findings *findings)
{
    const char *directory = findings->directory;
    char *hardware = hardware_line(findings->results[0]);
    struct chart chart = chart_open(experiment->name, hardware);
    experiment->draw(findings, &chart);
    json_t *labels = short_labels(chart.series);
    json_object_update(chart.labels, labels);
    json_decref(labels);
    char *stem = format_text("%s/%s", directory, experiment->name);
    char *svg = chart_save(&chart, stem);

    json_t *sections = must(json_array());
    for (size_t index = 0; index < findings->count; index++)
        report_merge(sections, findings->results[index]);
    char *path = format_text("%s/report.html", directory);
    struct output report = output_open(path);
    write_html_under(svg, sections, report.stream);
    output_close(&report);
    if (svg)
        notice("the figure is %s.svg, also as .pdf and .png, with its data in .csv and each panel "
               "in -N.pdf",
               stem);
    if (experiment->print)
        experiment->print(findings, stdout);
    else
        chart_print(&chart, stdout);
    json_decref(sections);
    chart_close(&chart);
    free(path);
    free(svg);
    free(stem);
    free(hardware);
}

/* All that follows the measurement. False if a simulation failed. */
static bool conclude(const struct experiment *experiment, struct findings findings)
{
    findings.results[findings.count++] = results_load(findings.directory);
    if (experiment->simulate && !interrupted())
        experiment->simulate(&findings);
    if (interrupted())
        notice("for the figure, repeat this command with --resume and that -o");
    else
        draw(experiment, &findings);
    while (findings.count > 0)
        json_decref(findings.results[--findings.count]);
    return !findings.has_failed;
}

static int reproduce(const struct command *command, int count, char **arguments)
{
    enum { PASSED_ON = 256 };
    static const struct option options[] = {
        {"runs", 1, NULL, PASSED_ON},
        {"seconds", 1, NULL, PASSED_ON + 1},
        {"seed", 1, NULL, PASSED_ON + 2},
        {"pin", 1, NULL, PASSED_ON + 3},
        {"resume", 0, NULL, PASSED_ON + 4},
        {"overwrite", 0, NULL, PASSED_ON + 5},
        {"latency-runs", 1, NULL, PASSED_ON + 6},
        {"warm-up", 1, NULL, PASSED_ON + 7},
        {"allocator", 1, NULL, 'a'},
        {"workload", 1, NULL, 'w'},
        {"threads", 1, NULL, 't'},
        {"output", 1, NULL, 'o'},
        {"virtual-threads", 1, NULL, 'v'},
        {"virtual-seconds", 1, NULL, 's'},
        {0},
    };
    json_t *typed = must(json_array());
    const char *directory = NULL;
    struct findings findings = {.simulate = run_simulation};
    bool has_threads = false;
    for (int option = 0;
         (option = next_option(command, count, arguments, ":a:w:t:o:", options)) != -1;) {
        if (option == 'v')
            check_virtual_threads(findings.virtual_threads = optarg);
        if (option == 's')
            parse_seconds("--virtual-seconds", findings.virtual_seconds = optarg);
        if (option == 'v' || option == 's')
            continue;
        directory = option == 'o' ? optarg : directory;
        has_threads |= option == 't';
        json_array_append_new(typed, option < PASSED_ON
                                         ? json_sprintf("-%c", option)
                                         : json_sprintf("--%s", options[option - PASSED_ON].name));
        if (option < PASSED_ON || options[option - PASSED_ON].has_arg)
            json_array_append_new(typed, json_string_nocheck(optarg));
    }
    if (count - optind != 1)
        usage_error(command, "one experiment is needed; `spanlab list experiments` names them");
    const struct experiment *experiment = find_experiment(arguments[optind]);

    char *own_directory = directory ? NULL : unused_directory();
    json_t *words = json_pack("[s]", "bench");
    for (const char *const *option = experiment->options; *option; option++)
        json_array_append_new(words, json_string(*option));
    if (!has_threads)
        add_threads(words, experiment->sweep);
    if (own_directory)
        json_array_append_new(words, json_sprintf("-o%s", own_directory));
    json_array_extend(words, typed);
    int status = run_bench(words);
    findings.directory = directory ? directory : own_directory;
    if (!conclude(experiment, findings))
        status = EXIT_FAILED;
    json_decref(words);
    json_decref(typed);
    free(own_directory);
    return status;
}

const struct command command_reproduce = {
    "reproduce",
    "NAME [-o DIR] [OPTION]...",
    "run a named experiment, and plot it beside any published figures",
    "  -o, --output DIR       for the figure, results.json and report.html\n"
    "  -a, --allocator NAME   one more to measure, beside the experiment's own; repeat it\n"
    "  -w, --workload NAME    one more, for `simulator`; the other figures do not show it\n"
    "  -t, --threads LIST     instead of the experiment's own\n"
    "      --virtual-threads LIST   the same for its simulated curves\n"
    "      --virtual-seconds S      of each simulation (until it is steady)\n"
    "      --runs, --latency-runs, --seconds, --warm-up, --seed, --pin, --resume, --overwrite\n"
    "                         as for "
    "bench\n\n"
    "`spanlab list experiments` names them.\n",
    reproduce,
};
