#include "harness/cli/bench.h"

#include "harness/common/files.h"
#include "harness/machine/topology.h"
#include "harness/report/sheet.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

/* With nothing but --resume and -o, the earlier command line counts. The caller frees the array. */
static char **repeat_arguments(struct request *request, const json_t *earlier)
{
    json_t *stored = json_object_get(earlier, "arguments");
    char **arguments = new_array(json_array_size(stored) + 1, sizeof *arguments);
    int count = 0;
    for (; json_is_string(json_array_get(stored, (size_t)count)); count++)
        arguments[count] = (char *)json_string_value(json_array_get(stored, (size_t)count));
    if (count == 0)
        die(EXIT_USAGE, "the results in %s do not say how they were made; repeat the options",
            request->plan.directory);
    struct request typed = *request;
    parse_arguments(request, arguments);
    request->plan.directory = typed.plan.directory;
    if (typed.plan.timeout_seconds > 0)
        request->plan.timeout_seconds = typed.plan.timeout_seconds;
    return arguments;
}

char *unused_directory(void)
{
    char *name = format_text("spanlab-results");
    for (unsigned int number = 2; access(name, F_OK) == 0; number++) {
        free(name);
        name = format_text("spanlab-results-%u", number);
    }
    return name;
}

/* The lock lasts as long as the process. A file system that has no locks is not refused. */
static void lock_directory(const char *directory)
{
    int descriptor = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (descriptor < 0)
        die(EXIT_USAGE, "cannot use %s as a directory: %s", directory, strerror(errno));
    if (flock(descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        die(EXIT_USAGE, "another bench is writing to %s", directory);
}

/* A bench that was refused before its first run has left nothing to protect. */
static bool holds_anything(const char *results_path)
{
    json_t *results = json_load_file(results_path, 0, NULL);
    json_t *cells = json_object_get(results, "cells");
    bool anything = json_array_size(cells) == 0 || has_failed_cells(results);
    for (size_t index = 0; index < json_array_size(cells); index++)
        anything |= json_object_size(json_object_get(json_array_get(cells, index), "samples")) > 0;
    json_decref(results);
    return anything;
}

/* sweep.svg for the first workload, sweep2.svg for the second, and so on. The caller frees it. */
static char *sweep_figure_path(const char *directory, size_t index)
{
    return index ? format_text("%s/sweep%zu.svg", directory, index + 1)
                 : format_text("%s/sweep.svg", directory);
}

/* The figures of results that are being replaced would pass for those of the new ones. */
static void remove_sweep_figures(const char *results_path, const char *directory)
{
    json_t *results = json_load_file(results_path, 0, NULL);
    bool removed = json_object_size(json_object_get(results, "sweeps")) > 0;
    for (size_t index = 0; removed; index++) {
        g_autofree char *path = sweep_figure_path(directory, index);
        removed = unlink(path) == 0;
    }
    json_decref(results);
}

static void save_sweep_figures(const json_t *section, const char *directory)
{
    json_t *groups = distinct_values(section, "group", NULL);
    for (size_t index = 0; index < json_array_size(groups); index++) {
        struct chart chart = sheet_chart(section, json_string_value(json_array_get(groups, index)));
        g_autofree char *path = sweep_figure_path(directory, index);
        if (chart_save_svg(&chart, path))
            notice("the figure of %s is %s", chart.title, path);
        chart_close(&chart);
    }
    json_decref(groups);
}

static int show_results(struct plan *plan, const char *results_path, bool complete,
                        const struct bench_steps *steps)
{
    json_t *sections = must(json_array());
    report_merge(sections, plan->results);
    g_autofree char *report_path = format_text("%s/report.html", plan->directory);
    struct output report = output_open(report_path);
    write_html(sections, report.stream);
    output_close(&report);
    if (json_object_size(json_object_get(plan->results, "sweeps")) > 0)
        save_sweep_figures(json_array_get(sections, 0), plan->directory);
    bool concluded = !steps->conclude || steps->conclude(plan, sections);
    notice("the results are in %s, and the report is %s", results_path, report_path);
    if (!complete)
        notice("interrupted; continue with: spanlab %s --resume -o %s",
               running_command->run == command_why ? "why"
               : plan->simulated                   ? "simulate"
                                                   : "bench",
               plan->directory);
    json_decref(sections);
    return complete && concluded && !has_failed_cells(plan->results) ? EXIT_OK : EXIT_FAILED;
}

int run_bench_with(char **arguments, const struct bench_steps *steps)
{
    bool simulated = strcmp(arguments[0], "simulate") == 0;
    struct request request = {.plan = {.runs = simulated ? 1 : 10,
                                       .latency_runs = simulated ? 0 : steps->latency_runs,
                                       .seconds = simulated ? 0 : 0.2,
                                       .simulated = simulated,
                                       .seed = 1,
                                       .pin = "cores",
                                       .shard = 1,
                                       .shards = 1},
                              .help = steps->help};
    struct plan *plan = &request.plan;
    plan->thread_counts = new_array(MOST_THREADS + 1, sizeof *plan->thread_counts);
    plan->topology = topology_load(NULL);
    plan->results = results_create(plan->topology);
    for (size_t index = 0; arguments[index]; index++)
        json_array_append_new(array_at(plan->results, "arguments"), json_text(arguments[index]));
    parse_arguments(&request, arguments);
    if (request.resume && (request.overwrite || !plan->directory))
        usage_error("--resume needs -o DIR, and cannot go with --overwrite");

    char *own_directory = NULL;
    if (!plan->directory)
        plan->directory = own_directory = unused_directory();
    g_autofree char *results_path = format_text("%s/results.json", plan->directory);
    bool locked = access(plan->directory, F_OK) == 0;
    if (locked)
        lock_directory(plan->directory);
    bool exists = access(results_path, F_OK) == 0;
    if (exists && !request.resume && !request.overwrite && holds_anything(results_path))
        die(EXIT_USAGE,
            "%s exists; continue it with --resume, replace it with --overwrite, or choose another "
            "-o",
            results_path);
    json_t *earlier =
        request.resume && (exists || !request.says_what) ? results_load(results_path) : NULL;
    char **repeated = earlier && !request.says_what ? repeat_arguments(&request, earlier) : NULL;

    if (steps->check)
        steps->check(&request);
    add_defaults(&request);
    plan_make_cells(plan);
    if (earlier)
        plan_resume(plan, earlier);
    make_directories(plan->directory);
    if (!locked)
        lock_directory(plan->directory);
    if (request.trace_path)
        plan_check_trace(plan, request.trace_path);
    if (exists && request.overwrite)
        remove_sweep_figures(results_path, plan->directory);
    int status = show_results(plan, results_path, plan_execute(plan, results_path), steps);
    if (request.trace_path && !interrupted() && !plan_trace(plan, request.trace_path))
        status = EXIT_FAILED;
    plan_free(plan);
    json_decref(earlier);
    free(repeated);
    free(own_directory);
    return status;
}

static bool print_tables(struct plan *plan, const json_t *sections)
{
    (void)plan;
    write_table(sections, stdout);
    return true;
}

int command_bench(char **arguments)
{
    return run_bench_with(arguments,
                          &(struct bench_steps){.latency_runs = 1, .conclude = print_tables});
}

int command_simulate(char **arguments)
{
    static const struct option_help help[] = {
        {"threads", "such as 1,2,4-6 (the powers of two up to 64)"},
        {"runs", "with different seeds (1)"},
        {"seconds", "of virtual time (default: until the throughput is steady)"},
        {"allocator", "a configuration; repeat it. plugin=FILE.c takes a plug-in's source"},
        {"latency-runs", NULL},
        {"trace", NULL},
        {0},
    };
    return run_bench_with(arguments, &(struct bench_steps){.help = help, .conclude = print_tables});
}
