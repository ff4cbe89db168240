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

static void add_threads(GPtrArray *words, enum sweep sweep)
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
        g_ptr_array_add(words, format_text("-t%u", threads));
    g_ptr_array_add(words, format_text("-t%u", sweep == SWEEP_ONE_THREAD ? 1 : cores));
    if (beyond)
        g_ptr_array_add(words, format_text("-t%u,%u", 2 * cpus, 4 * cpus));
}

static int run_bench(GPtrArray *words)
{
    g_ptr_array_add(words, NULL);
    return run_bench_with((char **)words->pdata, &(struct bench_steps){.latency_runs = 1});
}

/* Before the measurement, which is long. */
static void check_virtual_threads(const char *text)
{
    g_autofree char *list = g_strdup(text);
    for (char *rest = list; rest;)
        parse_count("each of --virtual-threads", strsep(&rest, ","), 1, MOST_CORES);
}

/* A simulation is the same each time, so it is simply made again. */
static json_t *run_simulation(struct findings *findings, const char *folder, json_t *options)
{
    /* It may run one part of allocators that the measurement has run whole. */
    setenv("SPANLAB_ANY_USE", "1", 1);
    g_autofree char *path = format_text("%s/%s", findings->directory, folder);
    g_autoptr(GPtrArray) words = g_ptr_array_new_with_free_func(free);
    g_ptr_array_add(words, g_strdup("simulate"));
    g_ptr_array_add(words, g_strdup("--overwrite"));
    g_ptr_array_add(words, format_text("-o%s", path));
    for (size_t index = 0; index < json_array_size(options); index++)
        g_ptr_array_add(words, g_strdup(json_string_value(json_array_get(options, index))));
    if (findings->virtual_seconds)
        g_ptr_array_add(words, format_text("--seconds=%s", findings->virtual_seconds));
    findings->has_failed |= !interrupted() && run_bench(words) != EXIT_OK;
    json_t *results = interrupted() ? NULL : results_load(path);
    json_decref(options);
    return results;
}

static void draw(const struct experiment *experiment, const struct findings *findings)
{
    const char *directory = findings->directory;
    g_autofree char *hardware = hardware_line(findings->results[0]);
    struct chart chart = chart_open(experiment->name, hardware);
    experiment->draw(findings, &chart);
    json_t *labels = short_labels(chart.series);
    json_object_update(chart.labels, labels);
    json_decref(labels);
    g_autofree char *stem = format_text("%s/%s", directory, experiment->name);
    g_autofree char *svg = chart_save(&chart, stem);

    json_t *sections = must(json_array());
    for (size_t index = 0; index < findings->count; index++)
        report_merge(sections, findings->results[index]);
    g_autofree char *path = format_text("%s/report.html", directory);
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

    g_autofree char *own_directory = request.plan.directory ? NULL : unused_directory();
    g_autoptr(GPtrArray) words = g_ptr_array_new_with_free_func(free);
    g_ptr_array_add(words, g_strdup("bench"));
    for (const char *const *option = experiment->options; *option; option++)
        g_ptr_array_add(words, g_strdup(*option));
    if (!*find_option(options, "threads")->values)
        add_threads(words, experiment->sweep);
    if (own_directory)
        g_ptr_array_add(words, format_text("-o%s", own_directory));
    const struct option_spec *end = find_option(options, "virtual-threads");
    for (const struct option_spec *option = options; option < end; option++) {
        for (const char **text = option->values; *text; text++)
            g_ptr_array_add(words,
                            g_strconcat("--", option->name, option->value ? "=" : "", *text, NULL));
    }
    int status = run_bench(words);
    findings.directory = own_directory ? own_directory : request.plan.directory;
    return conclude(experiment, findings) ? status : EXIT_FAILED;
}
