/* explore, progress and calibrate. `simulate` is a bench. */
#include "harness/cli/cli.h"

#include "core/base/compiler.h"
#include "core/base/words.h"
#include "harness/common/files.h"
#include "harness/common/process.h"
#include "harness/measure/allocator.h"
#include "harness/studies/calibrate/calibrate.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

/* In the order of enum scope. A larger scope has longer calls, and so gets fewer schedules. */
static const struct {
    const char *name;
    uint64_t schedules;
} scopes[] = {{"central", 200}, {"page-heap", 100}, {"heap", 4}};

static size_t parse_scope(const char *text)
{
    for (size_t scope = 0; scope < SL_COUNT_OF(scopes); scope++) {
        if (sl_word_is(sl_word_of(text), scopes[scope].name))
            return scope;
    }
    die(EXIT_USAGE, "unknown scope '%s'; valid: central, page-heap, heap", text);
}

/* As enum memory_models. */
enum { MODEL_SC = 1, MODEL_C11 = 2 };

static uint32_t parse_model(const char *text)
{
    if (!sl_word_is(sl_word_of(text), "sc") && !sl_word_is(sl_word_of(text), "c11"))
        die(EXIT_USAGE, "unknown memory model '%s'; valid: sc, c11", text);
    return sl_word_is(sl_word_of(text), "sc") ? MODEL_SC : MODEL_C11;
}

enum { SCHEDULES = 256, SEED, PREEMPTIONS, SCENARIO, REPLAY, SCOPE, MODEL, WEAKEN, NO_REDUCTION };

struct search_request {
    const char *name;
    const char *scenario, *replay, *weaken;
    size_t scope;
    uint64_t schedules, seed, preemptions;
    uint32_t models;
    bool reduces;
};

static void take_option(struct search_request *request, int option)
{
    if (option == 'a')
        request->name = optarg;
    if (option == SCHEDULES)
        request->schedules = parse_count("--schedules", optarg, 1, UINT64_C(1) << 40);
    if (option == SEED)
        request->seed = parse_count("--seed", optarg, 0, UINT64_MAX);
    if (option == PREEMPTIONS)
        request->preemptions = parse_count("--preemptions", optarg, 0, 100);
    if (option == SCENARIO || option == REPLAY)
        *(option == SCENARIO ? &request->scenario : &request->replay) = optarg;
    if (option == SCOPE)
        request->scope = parse_scope(optarg);
    if (option == MODEL)
        request->models |= parse_model(optarg);
    if (option == WEAKEN)
        request->weaken = optarg ? optarg : "";
    request->reduces &= option != NO_REDUCTION;
}

static int search(const struct command *command, int count, char **arguments)
{
    struct option options[] = {
        {"allocator", 1, NULL, 'a'},
        {"schedules", 1, NULL, SCHEDULES},
        {"seed", 1, NULL, SEED},
        {"preemptions", 1, NULL, PREEMPTIONS},
        {"scenario", 1, NULL, SCENARIO},
        {"replay", 1, NULL, REPLAY},
        {"memory-model", 1, NULL, MODEL},
        {"weaken", 2, NULL, WEAKEN},
        {"no-reduction", 0, NULL, NO_REDUCTION},
        {0},
    };
    bool exploring = command == &command_explore;
    if (!exploring) {
        options[3] = (struct option){"scope", 1, NULL, SCOPE};
        options[4] = (struct option){0};
    }
    struct search_request request = {
        .scenario = "", .replay = "", .seed = 1, .preemptions = 3, .reduces = true};
    for (int option = 0; (option = next_option(command, count, arguments, ":a:", options)) != -1;) {
        if (option == 'a' && request.name)
            usage_error(command, "it takes one allocator at a time");
        take_option(&request, option);
    }
    expect_no_operands(command, count, arguments);
    if (request.name && names_a_library(request.name))
        die(EXIT_USAGE, "virtual cores run only spanlab's configurations, and not %s",
            request.name);
    if (request.weaken && (request.models == MODEL_SC || *request.replay))
        usage_error(command,
                    "--weaken searches under the C11 model, so it takes neither sc nor --replay");
    if (request.schedules == 0)
        request.schedules = !exploring       ? scopes[request.scope].schedules
                            : request.weaken ? 40000
                                             : 200000;
    char *program = require_companion("spanlab-virtual");
    process_exec((char *[]){
        program, (char *)command->name,
        virtual_configuration(request.name ? request.name : "fast", &(uint64_t){0}),
        format_text("%" PRIu64, request.schedules), format_text("%" PRIu64, request.seed),
        format_text("%" PRIu64, request.preemptions), (char *)request.scenario,
        (char *)request.replay, format_text("%zu", request.scope),
        format_text("%u", request.models ? request.models : MODEL_SC | MODEL_C11),
        request.reduces ? "1" : "0", request.weaken ? format_text("=%s", request.weaken) : "-",
        NULL});
    die(EXIT_FAILED, "cannot run %s: %s", program, strerror(errno));
}

static int calibrate(const struct command *command, int count, char **arguments)
{
    static const struct option options[] = {{"output", 1, NULL, 'o'}, {0}};
    const char *path = NULL;
    while (next_option(command, count, arguments, ":o:", options) != -1)
        path = optarg;
    expect_no_operands(command, count, arguments);
    output_check(path);
    calibrate_into(path);
    return EXIT_OK;
}

const struct command command_explore = {
    "explore",
    "[-a ALLOCATOR] [--schedules N] [--seed N] [OPTION]...",
    "search the interleavings of small scenarios, on virtual cores",
    "  -a, --allocator NAME   a configuration; plugin=FILE.c takes a plug-in's source (fast)\n"
    "      --memory-model M   sc or c11 (both)\n"
    "      --schedules N      in all, under each model (200000; for each weakened order, 40000)\n"
    "      --seed N           (1)\n"
    "      --preemptions N    the bound of the exhaustive search, if the schedules suffice (3)\n"
    "      --scenario PREFIX  lock, central, page-heap, heap, cache, collector or plugin\n"
    "      --replay SCHEDULE  run only the schedule that a failure printed\n"
    "      --weaken[=FILE]    lower each memory order of the variant, or of that source file, in "
    "turn\n"
    "      --no-reduction     also run the schedules that differ only in independent steps\n",
    search,
};

const struct command command_progress = {
    "progress",
    "-a ALLOCATOR [--scope SCOPE] [--schedules N] [--seed N]",
    "freeze each thread at each step; the last line is lock-free or blocking",
    "  -a, --allocator NAME   a configuration; plugin=FILE.c takes a plug-in's source\n"
    "      --scope SCOPE      central, page-heap or heap (central)\n"
    "      --schedules N      for each step of each thread (200, 100 or 4, by the scope)\n"
    "      --seed N           (1)\n",
    search,
};

const struct command command_calibrate = {
    "calibrate",
    "[-o FILE]",
    "measure this machine's costs, for simulate --machine",
    "  -o, --output FILE      default: stdout\n",
    calibrate,
};
