#include "harness/cli/request.h"

#include "core/base/words.h"
#include "harness/machine/topology.h"

#include <stdlib.h>
#include <string.h>

enum {
    RUNS = 256,
    LATENCY_RUNS,
    SECONDS,
    WARM_UP,
    SEED,
    PIN,
    PAIR,
    MACHINE,
    TOPOLOGY,
    COSTS_FILE,
    LATENCIES,
    SLOWDOWN,
    SHARD,
    SWEEP,
    TIMEOUT,
    TRACE,
    RESUME,
    OVERWRITE
};

static void parse_threads(struct plan *plan, const char *text)
{
    char *list = must(strdup(text));
    for (char *rest = list; rest;) {
        char *last = strsep(&rest, ",");
        /* A leading minus is no range, and gets the message for a bad number. */
        char *first = *last == '-' ? last : strsep(&last, "-");
        uint64_t from = parse_count("a thread count", first, 1, MOST_THREADS);
        uint64_t to =
            last ? parse_count("the end of a range of threads", last, from, MOST_THREADS) : from;
        for (uint32_t threads = (uint32_t)from; threads <= to; threads++) {
            size_t index = 0;
            while (index < plan->thread_count_count && plan->thread_counts[index] != threads)
                index++;
            plan->thread_counts[index] = threads;
            plan->thread_count_count += index == plan->thread_count_count;
        }
    }
    free(list);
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

static void choose_model(struct request *request, int option)
{
    struct model_choice *model = &request->model;
    const char **texts[] = {&model->machine, &model->topology, &model->costs, &model->latencies};
    char *end = NULL;
    if (!request->plan.simulated)
        die(EXIT_USAGE,
            "--machine, --topology, --costs, --latencies and --slowdown are options of simulate");
    if (option != SLOWDOWN)
        *texts[option - MACHINE] = optarg;
    else if (!((model->slowdown = strtod(optarg, &end)) >= 0.01 && model->slowdown <= 100) || *end)
        die(EXIT_USAGE, "--slowdown must be a number from 0.01 to 100, not '%s'", optarg);
}

static void apply_option(struct request *request, int option)
{
    struct plan *plan = &request->plan;
    request->says_what |= option != 'o' && option < TIMEOUT;
    switch (option) {
    case 'a':
        request->has_allocators = true;
        plan_add_allocator(plan, optarg);
        break;
    case 'w':
        plan_add_workload(plan, optarg);
        break;
    case 't':
        parse_threads(plan, optarg);
        break;
    case 'o':
        if (!*optarg)
            die(EXIT_USAGE, "-o needs the name of a directory");
        plan->directory = optarg;
        break;
    case RUNS:
        plan->runs = (uint32_t)parse_count("--runs", optarg, 1, 1000);
        break;
    case LATENCY_RUNS:
        plan->latency_runs = (uint32_t)parse_count("--latency-runs", optarg, 0, 1000);
        break;
    case SECONDS:
        plan->seconds = parse_seconds("--seconds", optarg);
        break;
    case WARM_UP:
        plan->warm_up_seconds = parse_seconds("--warm-up", optarg);
        break;
    case SEED:
        plan->seed = parse_count("--seed", optarg, 0, INT64_MAX);
        break;
    case PIN:
        plan->pin = optarg;
        break;
    case PAIR:
        plan->pair = optarg;
        break;
    case MACHINE:
    case TOPOLOGY:
    case COSTS_FILE:
    case LATENCIES:
    case SLOWDOWN:
        choose_model(request, option);
        break;
    case SHARD:
        parse_shard(plan, optarg);
        break;
    case SWEEP:
        plan_add_sweep(plan, optarg);
        break;
    case TIMEOUT:
        plan->timeout_seconds = parse_seconds("--timeout", optarg);
        break;
    case TRACE:
        request->trace_path = optarg;
        break;
    default:
        *(option == RESUME ? &request->resume : &request->overwrite) = true;
    }
}

void parse_arguments(const struct command *command, struct request *request, int count,
                     char **arguments)
{
    static const struct option options[] = {
        {"allocator", 1, NULL, 'a'},
        {"workload", 1, NULL, 'w'},
        {"threads", 1, NULL, 't'},
        {"output", 1, NULL, 'o'},
        {"runs", 1, NULL, RUNS},
        {"latency-runs", 1, NULL, LATENCY_RUNS},
        {"seconds", 1, NULL, SECONDS},
        {"seed", 1, NULL, SEED},
        {"pin", 1, NULL, PIN},
        {"pair", 1, NULL, PAIR},
        {"shard", 1, NULL, SHARD},
        {"timeout", 1, NULL, TIMEOUT},
        {"warm-up", 1, NULL, WARM_UP},
        {"trace", 1, NULL, TRACE},
        {"topology", 1, NULL, TOPOLOGY},
        {"costs", 1, NULL, COSTS_FILE},
        {"machine", 1, NULL, MACHINE},
        {"latencies", 1, NULL, LATENCIES},
        {"slowdown", 1, NULL, SLOWDOWN},
        {"sweep", 1, NULL, SWEEP},
        {"resume", 0, NULL, RESUME},
        {"overwrite", 0, NULL, OVERWRITE},
        {0},
    };
    optind = 0;
    /* The leading '-' returns each operand in its place, as option 1, up to a "--". */
    for (int option = 0;
         (option = next_option(command, count, arguments, "-:a:w:t:o:", options)) != -1;) {
        if (option == 1 && strcmp(arguments[0], "replay") != 0)
            usage_error(command,
                        format_text("unexpected argument '%s'; a program goes after --", optarg));
        char *replay = option == 1 ? format_text("replay:file=%s", optarg) : NULL;
        optarg = replay ? replay : optarg;
        apply_option(request, replay ? 'w' : option);
        free(replay);
    }
    if (optind < count && command == &command_replay)
        usage_error(command, "recordings go before any --");
    if (optind < count) {
        plan_add_program(&request->plan, arguments + optind);
        request->says_what = true;
    } else if (count > 1 && strcmp(arguments[count - 1], "--") == 0) {
        usage_error(command, "no program follows --");
    }
}

static void prepare_simulation(struct request *request)
{
    struct plan *plan = &request->plan;
    if (plan->latency_runs > 0)
        notice("a simulation has no sampled pass, so --latency-runs has no effect");
    plan->latency_runs = 0;
    plan->model = model_open(&request->model, &plan->topology);
    if (!request->has_allocators) {
        plan_add_allocator(plan, "go1.14");
        plan_add_allocator(plan, "go1.15");
        plan_add_allocator(plan, "fast");
    }
    request->has_allocators = true;
    if (plan->task_count == 0)
        plan_add_workload(plan, "alloc-kib");
}

/* Go's heap goes on growing for about a second, and until then page faults decide its speed. */
static double default_warm_up(const struct plan *plan, bool collected)
{
    const double go_seconds = 1.5;
    double seconds = plan->seconds / 2;
    for (size_t index = 0; collected && index < plan->allocator_count; index++) {
        const struct allocator *allocator = &plan->allocators[index];
        if (allocator->collector && allocator->peer->runtime == RUNTIME_GO && seconds < go_seconds)
            seconds = go_seconds;
    }
    return seconds;
}

void add_defaults(const struct command *command, struct request *request)
{
    static const char *const allocators[] = {"glibc",    "fast",     "go1.14",  "go1.15",
                                             "jemalloc", "tcmalloc", "mimalloc"};
    static const char *const workloads[] = {"pairs", "alloc-kib", "producer-consumer"};
    if (request->plan.simulated)
        prepare_simulation(request);
    bool has_workloads = request->plan.task_count > 0;
    if (!has_workloads && command == &command_replay)
        usage_error(command, "no recording is named");
    for (size_t index = 0; !request->has_allocators && index < SL_COUNT_OF(allocators); index++)
        plan_add_allocator(&request->plan, allocators[index]);
    bool collected = false;
    for (size_t index = 0; index < request->plan.task_count; index++)
        collected |= request->plan.tasks[index].choice.workload->kind == WORKLOAD_COLLECTED;
    if (collected && !request->has_allocators) {
        plan_add_allocator(&request->plan, "go");
        plan_add_allocator(&request->plan, "boehm");
    }
    for (size_t index = 0; !has_workloads && index < SL_COUNT_OF(workloads); index++)
        plan_add_workload(&request->plan, workloads[index]);
    if (request->plan.warm_up_seconds == 0)
        request->plan.warm_up_seconds = default_warm_up(&request->plan, collected);
}
