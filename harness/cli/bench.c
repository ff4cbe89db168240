#include "harness/cli/bench.h"

#include "harness/common/files.h"
#include "harness/report/formats.h"
#include "harness/report/sheet.h"
#include "harness/results/results_file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

/* With nothing but --resume and -o, the earlier command line counts. */
static void repeat_arguments(struct request *request, const struct results *earlier)
{
    if (earlier->arguments->len == 0)
        die(EXIT_USAGE, "the results in %s do not say how they were made; repeat the options",
            request->plan.directory);
    struct plan typed = request->plan;
    parse_arguments(request, as_arguments(earlier->arguments));
    request->plan.directory = typed.directory;
    if (typed.timeout_seconds > 0)
        request->plan.timeout_seconds = typed.timeout_seconds;
}

const char *unused_directory(void)
{
    const char *name = "spanlab-results";
    for (unsigned int number = 2; access(name, F_OK) == 0; number++)
        name = pool_format("spanlab-results-%u", number);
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

/* sweep.svg for the first workload, sweep2.svg for the second, and so on. */
static const char *sweep_figure_path(const char *directory, size_t index)
{
    return index ? pool_format("%s/sweep%zu.svg", directory, index + 1)
                 : pool_format("%s/sweep.svg", directory);
}

static void save_sweep_figures(const struct section *section, const char *directory)
{
    const struct view *view = view_of(section, THROUGHPUT);
    EACH_ENTRY (group, section->groups) {
        const char *path = sweep_figure_path(directory, group->place);
        if (chart_save_svg(sheet_chart(view, group), path))
            notice("the figure of %s is %s", group->key, path);
    }
}

static int show_results(struct plan *plan, const char *results_path, bool complete,
                        const struct bench_steps *steps)
{
    const GPtrArray *sections = make_sections(LIST(plan->results));
    const char *report_path = save_html(plan->directory, NULL, sections);
    if (plan->results->sweeps->entries->len > 0)
        save_sweep_figures(sections->pdata[0], plan->directory);
    bool concluded = !steps->conclude || steps->conclude(plan, sections);
    notice("the results are in %s, and the report is %s", results_path, report_path);
    if (!complete)
        notice("interrupted; continue with: spanlab %s --resume -o %s",
               running_command->run == command_why ? "why"
               : plan->simulated                   ? "simulate"
                                                   : "bench",
               plan->directory);
    return complete && concluded && !has_failed_cells(plan->results) ? EXIT_OK : EXIT_FAILED;
}

int run_bench_with(char **arguments, const struct bench_steps *steps)
{
    bool simulated = strcmp(arguments[0], "simulate") == 0;
    struct request request = {plan_open(simulated), .help = steps->help};
    struct plan *plan = &request.plan;
    plan->method.latency_runs = simulated ? 0 : steps->latency_runs;
    for (char **argument = arguments; *argument; argument++)
        list_add(plan->results->arguments, pool_utf8(*argument));
    parse_arguments(&request, arguments);
    if (request.resume && (request.overwrite || !plan->directory))
        usage_error("--resume needs -o DIR, and cannot go with --overwrite");

    plan->directory = plan->directory ? plan->directory : unused_directory();
    const char *results_path = pool_format("%s/" RESULTS_NAME, plan->directory);
    bool locked = access(plan->directory, F_OK) == 0;
    if (locked)
        lock_directory(plan->directory);
    bool exists = access(results_path, F_OK) == 0;
    /* A bench that was refused before its first run has left nothing to protect. */
    struct results_glance old =
        exists && !request.resume ? results_glance(results_path) : (struct results_glance){0};
    if (old.has_runs && !request.overwrite)
        die(EXIT_USAGE,
            "%s exists; continue it with --resume, replace it with --overwrite, or choose another "
            "-o",
            results_path);
    struct results *earlier =
        request.resume && (exists || !request.says_what) ? results_load(results_path) : NULL;
    if (earlier && !request.says_what)
        repeat_arguments(&request, earlier);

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
    /* The figures of results that are being replaced would pass for those of the new ones. */
    for (size_t index = 0;
         old.has_sweeps && unlink(sweep_figure_path(plan->directory, index)) == 0;)
        index++;
    int status = show_results(plan, results_path, plan_execute(plan, results_path), steps);
    if (request.trace_path && !interrupted() && !plan_trace(plan, request.trace_path))
        status = EXIT_FAILED;
    plan_close(plan);
    return status;
}

static bool print_tables(struct plan *plan, const GPtrArray *sections)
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
        {"precision", NULL},
        {"budget", NULL},
        {"order", NULL},
        {"trace", NULL},
        {0},
    };
    return run_bench_with(arguments, &(struct bench_steps){.help = help, .conclude = print_tables});
}
