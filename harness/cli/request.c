/* What the command line of bench, replay, simulate or why asks for. */
#include "harness/cli/bench.h"

#include "core/base/words.h"
#include "harness/measure/captures.h"
#include "harness/measure/copies.h"
#include "harness/measure/program_input.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { DEFAULT_BUDGET_SECONDS = 60 };

static void add_each(struct plan *plan, void (*add)(struct plan *, const char *),
                     const char *const *texts)
{
    for (; *texts; texts++)
        add(plan, *texts);
}

static void add_allocator(struct plan *plan, const char *name)
{
    plan_add_allocator(plan, name);
}

static void add_recording(struct plan *plan, const char *path)
{
    plan_add_workload(plan, pool_format("replay:file=%s", path));
}

static void parse_threads(struct plan *plan, const char *text)
{
    g_autofree char *list = g_strdup(text);
    GArray *counts = plan->thread_counts;
    for (char *rest = list; rest;) {
        char *last = strsep(&rest, ",");
        /* A leading minus is no range, and gets the message for a bad number. */
        char *first = *last == '-' ? last : strsep(&last, "-");
        uint64_t from = parse_count("a thread count", first, 1, MOST_THREADS);
        uint64_t to =
            last ? parse_count("the end of a range of threads", last, from, MOST_THREADS) : from;
        for (uint32_t threads = (uint32_t)from; threads <= to; threads++) {
            guint index = 0;
            while (index < counts->len && g_array_index(counts, uint32_t, index) != threads)
                index++;
            g_array_append_vals(counts, &threads, index == counts->len);
        }
    }
}

static void parse_shard(struct plan *plan, const char *text)
{
    struct sl_word total = sl_word_of(text);
    uint64_t shard = 0;
    uint64_t shards = 0;
    if (!sl_word_number(sl_word_split(&total, '/'), false, &shard) ||
        !sl_word_number(total, false, &shards) || shard < 1 || shard > shards || shards > 100000)
        die(EXIT_USAGE, "--shard must be K/N with K from 1 to N, such as 2/4, not '%s'", text);
    plan->shard = (uint32_t)shard;
    plan->shards = (uint32_t)shards;
}

static void parse_precision(struct plan *plan, const char *text)
{
    plan->method.precision = parse_percent("--precision", text, 0.1, 100);
}

static void parse_order(struct plan *plan, const char *text)
{
    if (!sl_word_is(sl_word_of(text), ORDER_SLICES) && !sl_word_is(sl_word_of(text), ORDER_RUNS))
        die(EXIT_USAGE, "--order must be " ORDER_SLICES " or " ORDER_RUNS ", not '%s'", text);
    plan->method.order = sl_word_is(sl_word_of(text), ORDER_RUNS) ? ORDER_RUNS : ORDER_SLICES;
}

struct option_spec *request_options(struct request *request)
{
    struct plan *plan = &request->plan;
    struct model_choice *model = &request->model;
    struct option_spec options[] = {
        {OPTION_ALLOCATOR, .help = "a configuration, a peer, lib:PATH or source:FILE; repeat it. "
                                   "The first is the baseline"},
        {OPTION_WORKLOAD,
         .help = "or `all` for the suite, `applications`, or plugin:FILE; repeat it"},
        {"threads", 't', "LIST", .help = "such as 1,2,4-6 (powers of two up to the cores)"},
        {"runs", 0, "N",
         "timed runs of each cell (10; with --precision the least, and with --budget alone the "
         "most)",
         .count = &plan->method.runs, .least = 1, .most = MOST_RUNS},
        {"precision", 0, "P%",
         .help = "go on until each ratio's 95% interval is within that of its estimate"},
        {"budget", 0, "S", "the most seconds for each allocator in a cell (with --precision, 60)",
         .seconds = &plan->method.budget},
        {"order", 0, "ORDER",
         .help = "slices: allocators take short turns where that is sound (the default); runs: "
                 "of whole runs"},
        {"latency-runs", 0, "N",
         "sampled runs for latency, memory over time and page placement (1)",
         .count = &plan->method.latency_runs, .most = MOST_RUNS},
        {"seconds", 0, "S", "length of a run (0.2; with --precision or --budget, 0.1)",
         .seconds = &plan->method.seconds},
        {"warm-up", 0, "S", "unmeasured time before each run (half its length; 1.5 beside Go)",
         .seconds = &plan->method.warm_up},
        {"seed", 0, "N", "for the workloads and the order of the runs (1)",
         .number = &plan->method.seed, .most = INT64_MAX},
        {OPTION_PIN, .text = &plan->method.pin},
        {"output", 'o', "DIR", "for results.json and report.html (a new spanlab-results folder)",
         .text = &plan->directory},
        {"resume", .help = "continue the results in DIR", .flag = &request->resume},
        {"overwrite", .help = "replace them, once the new ones are finished",
         .flag = &request->overwrite},
        /* reproduce takes none from here on. */
        {OPTION_PAIR, .text = &plan->method.pair},
        {"sweep", 0, "KEY=VALUES",
         .help = "vary a key or a parameter: a,b,c or 1..8 or 0..100+25 or 1..64x2. Two sweeps "
                 "give a heat map"},
        {"shard", 0, "K/N", .help = "run only part K of N of the cells"},
        {"timeout", 0, "S",
         "when a run counts as hung (20 + 4 x seconds; 1800 for programs and replays)",
         .seconds = &plan->timeout_seconds},
        {"trace", 0, "FILE", "a timeline of one more run of each collected cell, for Perfetto",
         .text = &request->trace_path},
        {"input", 0, "FILE", "the standard input of each run of a program (none)",
         .text = &plan->input, .once = true},
        {"capture", 0, "NAME=REGEX",
         .help = "a metric from the first group's last match in a program's output; repeat it. "
                 "NAME:lower=REGEX if less is better"},
        {"server", 0, "COMMAND", "gets the allocator in each run, and the program is its client",
         .text = &plan->server, .once = true},
        {"ready", 0, "COMMAND", "is tried until it succeeds, and then the client starts",
         .text = &plan->ready, .once = true},
        /* Only simulate takes those from here on. */
        {"machine", 0, "NAME",
         "one of `spanlab list machines`, or a file from `spanlab calibrate` (" DEFAULT_MACHINE
         "). The next four each replace a part of it",
         .text = &model->machine},
        {"topology", 0, "NAME", "`this`, an hwloc XML file, or a synthetic one",
         .text = &model->topology},
        {"costs", 0, "FILE", "from `spanlab calibrate`", .text = &model->costs},
        {"latencies", 0, "FILE",
         "a CSV matrix from core-to-core-latency, which also gives a topology",
         .text = &model->latencies},
        {"slowdown", 0, "F", .help = "of what each core does by itself (1)"},
        {"no-band", .help = "leave the band out, and with it the verdicts: about twice as fast",
         .flag = &request->skips_band},
        {0},
    };
    for (struct option_spec *option = find_option(options, "machine"); option->name; option++)
        option->help = plan->simulated ? option->help : NULL;
    for (struct option_spec *option = find_option(options, "input");
         strcmp(option->name, "machine") != 0; option++)
        option->help = plan->simulated ? NULL : option->help;
    for (const struct option_help *own = request->help; own; own = own->name ? own + 1 : NULL)
        find_option(options, own->name)->help = own->help;
    return memcpy(new_array(1, sizeof options), options, sizeof options);
}

static void choose_model(struct request *request, struct option_spec *options)
{
    for (struct option_spec *option = find_option(options, "machine"); option->name; option++) {
        if (*option->values && !request->plan.simulated)
            die(EXIT_USAGE, "--machine, --topology, --costs, --latencies, --slowdown and --no-band "
                            "are options of simulate");
    }
    for (const char **text = find_option(options, "slowdown")->values; *text; text++) {
        char *end = NULL;
        double slowdown = request->model.slowdown = strtod(*text, &end);
        if (!(slowdown >= 0.01 && slowdown <= 100) || *end)
            die(EXIT_USAGE, "--slowdown must be a number from 0.01 to 100, not '%s'", *text);
    }
}

static void check_program_options(const struct plan *plan)
{
    bool has_program = false;
    EACH (const struct task, task, plan->tasks)
        has_program |=
            task->choice.workload->kind == WORKLOAD_PROGRAM && !(task->application && plan->server);
    if (!has_program && (plan->server || plan->ready || plan->input || plan->captures))
        usage_error("--input, --capture, --server and --ready need a program, after --");
    if (!plan->server != !plan->ready || (plan->server && (!*plan->server || !*plan->ready)))
        usage_error("--server and --ready go together, and each takes a shell command");
    if (plan->server && MAX(strlen(plan->server), strlen(plan->ready)) >= WORKLOAD_TEXT_BYTES)
        die(EXIT_USAGE, "--server and --ready may each have %d bytes; put more in a script",
            WORKLOAD_TEXT_BYTES - 1);
    if (plan->input)
        require_input_file(plan->input);
}

void parse_arguments(struct request *request, char **arguments)
{
    static const char *const neutral[] = {"output",  "resume", "overwrite",
                                          "timeout", "trace",  NULL};
    struct plan *plan = &request->plan;
    g_autofree struct option_spec *options = request_options(request);
    char **program = parse_options(arguments, options);
    const char **operands = find_option(options, NULL)->values;
    if (*operands && strcmp(arguments[0], "replay") != 0)
        usage_error(format_text("unexpected argument '%s'; a program goes after --", *operands));
    if (*program && strcmp(running_command->name, "replay") == 0)
        usage_error("recordings go before any --");
    if (!*program && strcmp(program[-1], "--") == 0)
        usage_error("no program follows --");
    if (plan->directory && !*plan->directory)
        die(EXIT_USAGE, "-o needs the name of a directory");

    choose_model(request, options);
    add_each(plan, add_allocator, find_option(options, "allocator")->values);
    add_each(plan, plan_add_workload, find_option(options, "workload")->values);
    add_each(plan, add_recording, operands);
    add_each(plan, parse_threads, find_option(options, "threads")->values);
    add_each(plan, plan_add_sweep, find_option(options, "sweep")->values);
    add_each(plan, parse_shard, find_option(options, "shard")->values);
    add_each(plan, parse_precision, find_option(options, "precision")->values);
    add_each(plan, parse_order, find_option(options, "order")->values);
    add_each(plan, plan_add_capture, find_option(options, "capture")->values);
    if (*program)
        plan_add_program(plan, program);
    check_program_options(plan);
    request->has_allocators = *find_option(options, "allocator")->values;
    request->says_what = *operands || *program;
    for (const struct option_spec *option = options; option->name; option++)
        request->says_what |= *option->values && !g_strv_contains(neutral, option->name);
}

static void prepare_simulation(struct request *request)
{
    struct plan *plan = &request->plan;
    if (plan->method.order || !isnan(plan->method.precision) || !isnan(plan->method.budget))
        die(EXIT_USAGE, "--precision, --budget and --order are for measurements. A simulation has "
                        "no noise; --runs tries more seeds");
    if (plan->method.latency_runs > 0)
        notice("a simulation has no sampled pass, so --latency-runs has no effect");
    plan->method.latency_runs = 0;
    plan->method.has_band = !request->skips_band;
    const struct model_choice *model = &request->model;
    plan->model = model_open(model, &plan->topology, &plan->method);
    const char *files[] = {model->machine, model->costs, model->topology, model->latencies};
    for (size_t index = 0; index < SL_COUNT_OF(files); index++) {
        if (files[index])
            copies_add(plan, files[index]);
    }
    if (!request->has_allocators)
        add_each(plan, add_allocator, (const char *[]){"go1.14", "go1.15", "fast", NULL});
    request->has_allocators = true;
    if (plan->tasks->len == 0)
        plan_add_workload(plan, "alloc-kib");
}

/* Go's heap goes on growing for about a second, and until then page faults decide its speed. */
static double default_warm_up(const struct plan *plan, bool collected)
{
    const double go_seconds = 1.5;
    double seconds = plan->method.seconds / 2;
    EACH (const struct allocator, allocator, plan->allocators) {
        if (collected && allocator->collector && allocator->peer->runtime == RUNTIME_GO)
            seconds = MAX(seconds, go_seconds);
    }
    return seconds;
}

void add_defaults(struct request *request)
{
    static const char *const allocators[] = {"glibc",    "fast",     "go1.14",   "go1.15",
                                             "jemalloc", "tcmalloc", "mimalloc", NULL};
    static const char *const workloads[] = {"pairs", "alloc-kib", "producer-consumer", NULL};
    struct plan *plan = &request->plan;
    if (plan->simulated)
        prepare_simulation(request);
    if (plan->tasks->len == 0 && strcmp(running_command->name, "replay") == 0)
        usage_error("no recording is named");
    if (!request->has_allocators)
        add_each(plan, add_allocator, allocators);
    bool collected = false;
    EACH (const struct task, task, plan->tasks)
        collected |= task->choice.workload->kind == WORKLOAD_COLLECTED;
    if (collected && !request->has_allocators)
        add_each(plan, add_allocator, (const char *[]){"go", "boehm", NULL});
    if (plan->tasks->len == 0)
        add_each(plan, plan_add_workload, workloads);
    if (plan->method.runs == 0 && !isnan(plan->method.budget) && isnan(plan->method.precision))
        plan->method.runs = MOST_RUNS;
    if (plan->method.runs == 0)
        plan->method.runs = plan->simulated ? 1 : 10;
    if (!isnan(plan->method.precision) && isnan(plan->method.budget))
        plan->method.budget = DEFAULT_BUDGET_SECONDS;
    /* Where the time is limited, more processes tell more than longer ones. */
    if (plan->method.seconds == 0 && !plan->simulated)
        plan->method.seconds = isnan(plan->method.budget) ? 0.2 : 0.1;
    if (plan->method.warm_up == 0)
        plan->method.warm_up = default_warm_up(plan, collected);
}
