#include "harness/cli/bench.h"

#include "harness/common/files.h"
#include "harness/common/output.h"
#include "harness/measure/copies.h"
#include "harness/report/formats.h"
#include "harness/report/sheet.h"
#include "harness/results/results_file.h"

#include <string.h>
#include <unistd.h>

/* With nothing but --resume and -o, the earlier command line counts. */
static void repeat_arguments(struct request *request, const struct results *earlier)
{
    if (earlier->arguments->len == 0)
        die(EXIT_USAGE, "the results in %s do not say how they were made; repeat the options",
            request->plan.directory);
    struct plan typed = request->plan;
    const char *trace_path = request->trace_path;
    parse_arguments(request, as_arguments(earlier->arguments));
    request->plan.directory = typed.directory;
    request->overwrite = false;
    request->trace_path = trace_path ? trace_path : request->trace_path;
    if (typed.timeout_seconds > 0)
        request->plan.timeout_seconds = typed.timeout_seconds;
}

/* sweep.svg for the first workload, sweep2.svg for the second, and so on. */
static const char *sweep_figure_path(const char *directory, size_t index)
{
    return index ? pool_format("%s/sweep%zu.svg", directory, index + 1)
                 : pool_format("%s/sweep.svg", directory);
}

/* An old figure that gets no successor is removed, since it would pass for a new one. */
static void save_sweep_figures(const struct section *section, const struct plan *plan, bool has_old)
{
    g_autoptr(GHashTable) drawn = g_hash_table_new(NULL, NULL);
    EACH_ENTRY (group, section->groups) {
        const char *path = sweep_figure_path(plan->directory, group->place);
        if (plan->results->sweeps->entries->len > 0 &&
            chart_save_svg(sheet_chart(view_of(section, THROUGHPUT), group), path)) {
            notice("the figure of %s is %s", group->key, path);
            g_hash_table_add(drawn, GSIZE_TO_POINTER(group->place));
        }
    }
    for (size_t index = 0; has_old; index++)
        has_old = g_hash_table_contains(drawn, GSIZE_TO_POINTER(index)) ||
                  unlink(sweep_figure_path(plan->directory, index)) == 0;
}

/* Where a bench keeps its runs. Results that it is to replace stay until it has finished. */
struct store {
    const char *final_path, *path;
    struct results_glance old;
    struct results *earlier; /* to be resumed */
};

static struct store open_store(const struct request *request)
{
    const char *path = pool_format("%s/" RESULTS_NAME, request->plan.directory);
    const char *pending = pool_format("%s" PENDING_ENDING, path);
    bool exists = access(path, F_OK) == 0;
    bool is_pending = access(pending, F_OK) == 0;
    struct store store = {path, .old = exists ? results_glance(path) : (struct results_glance){0}};
    if ((store.old.has_runs || is_pending) && !request->resume && !request->overwrite)
        die(EXIT_USAGE,
            "%s exists; continue it with --resume, replace it with --overwrite, or choose another "
            "-o",
            exists ? path : pending);
    store.path = is_pending || (store.old.has_runs && request->overwrite) ? pending : path;
    if (request->resume && (exists || is_pending || !request->says_what))
        store.earlier = results_load(store.path);
    return store;
}

/* Results that are resumed have had their folder checked when they began. */
static void check_folder(const struct request *request, const struct store *store,
                         const struct bench_steps *steps)
{
    const struct plan *plan = &request->plan;
    bool has_programs = false;
    EACH (const struct task, task, plan->tasks)
        has_programs |= task->choice.workload->kind == WORKLOAD_PROGRAM;
    const char *patterns[] = {steps->own_files, has_programs ? PROGRAM_FILES : NULL,
                              plan->results->sweeps->entries->len ? "sweep*([0-9]).svg" : NULL};
    for (size_t index = 0; index < SL_COUNT_OF(patterns); index++) {
        if (patterns[index])
            folder_check(plan->directory, patterns[index],
                         if_unnamed(request->overwrite, store->earlier));
    }
    folder_check(plan->directory, RESULTS_NAME "*", REPLACE_ANYTHING);
    bool has_own_page = file_begins(pool_format("%s/report.html", plan->directory), HTML_START);
    folder_check(plan->directory, "report.html",
                 if_unnamed(request->overwrite, store->earlier && has_own_page));
}

/* False if the folder keeps its old results. */
static bool close_store(const struct store *store, struct plan *plan, bool is_finished)
{
    if (store->path == store->final_path)
        return true;
    if (count_all_runs(plan->results) == 0 && !interrupted()) {
        results_remove(store->path);
        notice("no run has succeeded, so %s stays as it was", store->final_path);
        return false;
    }
    if (!is_finished) {
        notice("the runs are in %s, and %s stays until they are finished", store->path,
               store->final_path);
        return false;
    }
    results_save(plan->results, store->final_path);
    results_remove(store->path);
    return true;
}

static int measure(struct plan *plan, const struct store *store, const struct bench_steps *steps)
{
    copies_save(plan);
    bool is_finished = plan_execute(plan, store->path);
    bool is_stored = close_store(store, plan, is_finished);
    const GPtrArray *sections = make_sections(LIST(plan->results));
    const char *report_path = is_stored ? save_html(plan->directory, NULL, sections) : NULL;
    if (is_stored) {
        plan_keep_outputs(plan);
        copies_save(plan);
        copies_remove_unused(plan);
    }
    if (is_stored && sections->len > 0)
        save_sweep_figures(sections->pdata[0], plan, store->old.has_sweeps);
    bool concluded = !steps->conclude || steps->conclude(plan, sections);
    if (is_stored)
        notice("the results are in %s, and the report is %s", store->final_path, report_path);
    if (!is_finished && access(store->path, F_OK) == 0)
        notice("%s; continue with: spanlab %s --resume -o %s",
               interrupted() ? "interrupted"
                             : "some runs have failed through no fault of an allocator",
               running_command->run == command_why ? "why"
               : plan->simulated                   ? "simulate"
                                                   : "bench",
               plan->directory);
    if (!is_stored && !steps->conclude && !interrupted())
        die(EXIT_FAILED, "the old figure stays too");
    return is_finished && concluded && !has_failed_cells(plan->results) ? EXIT_OK : EXIT_FAILED;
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

    plan->directory = folder_claim(plan->directory);
    struct store store = open_store(&request);
    if (store.earlier && !request.says_what)
        repeat_arguments(&request, store.earlier);
    if (steps->check)
        steps->check(&request);
    add_defaults(&request);
    check_folder(&request, &store, steps);
    if (request.trace_path && g_str_has_prefix(basename(request.trace_path), RESULTS_NAME))
        die(EXIT_USAGE, "a trace is not written over %s", request.trace_path);
    if (request.trace_path)
        output_claim(request.trace_path, if_named(request.overwrite));

    plan_make_cells(plan);
    if (request.trace_path)
        plan_check_trace(plan);
    catch_interrupts();
    plan_identify_programs(plan);
    if (store.earlier)
        plan_resume(plan, store.earlier);
    int status = measure(plan, &store, steps);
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
        {"allocator", "a configuration, where plugin= takes a source; or a malloc as source:FILE, "
                      "lib:PATH or a peer. Repeat it"},
        {"latency-runs", NULL},
        {"precision", NULL},
        {"budget", NULL},
        {"order", NULL},
        {"trace", NULL},
        {0},
    };
    return run_bench_with(arguments, &(struct bench_steps){.help = help, .conclude = print_tables});
}
