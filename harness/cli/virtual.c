/* explore, progress and calibrate. `simulate` is a bench. */
#include "harness/cli/cli.h"

#include "core/base/compiler.h"
#include "core/base/words.h"
#include "harness/common/files.h"
#include "harness/measure/allocator.h"
#include "harness/measure/calibrate.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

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

static int search(const struct command *command, int count, char **arguments)
{
    enum { SCHEDULES = 256, SEED, PREEMPTIONS, SCENARIO, REPLAY, SCOPE };
    struct option options[] = {
        {"allocator", 1, NULL, 'a'},
        {"schedules", 1, NULL, SCHEDULES},
        {"seed", 1, NULL, SEED},
        {"preemptions", 1, NULL, PREEMPTIONS},
        {"scenario", 1, NULL, SCENARIO},
        {"replay", 1, NULL, REPLAY},
        {0},
    };
    bool exploring = command == &command_explore;
    if (!exploring) {
        options[3] = (struct option){"scope", 1, NULL, SCOPE};
        options[4] = (struct option){0};
    }
    const char *name = NULL;
    char *scenario = "";
    char *replay = "";
    size_t scope = 0;
    uint64_t schedules = 0;
    uint64_t seed = 1;
    uint64_t preemptions = 3;
    for (int option = 0; (option = next_option(command, count, arguments, ":a:", options)) != -1;) {
        if (option == 'a' && name)
            usage_error(command, "it takes one allocator at a time");
        if (option == 'a')
            name = optarg;
        else if (option == SCHEDULES)
            schedules = parse_count("--schedules", optarg, 1, UINT64_C(1) << 40);
        else if (option == SEED)
            seed = parse_count("--seed", optarg, 0, UINT64_MAX);
        else if (option == PREEMPTIONS)
            preemptions = parse_count("--preemptions", optarg, 0, 100);
        else if (option == SCOPE)
            scope = parse_scope(optarg);
        else
            *(option == SCENARIO ? &scenario : &replay) = optarg;
    }
    expect_no_operands(command, count, arguments);
    if (name && names_a_library(name))
        die(EXIT_USAGE, "virtual cores run only spanlab's configurations, and not %s", name);
    if (schedules == 0)
        schedules = exploring ? 200000 : scopes[scope].schedules;
    char *program = require_companion("spanlab-virtual");
    execv(program, (char *[]){program, (char *)command->name,
                              virtual_configuration(name ? name : "fast", &(uint64_t){0}),
                              format_text("%" PRIu64, schedules), format_text("%" PRIu64, seed),
                              format_text("%" PRIu64, preemptions), scenario, replay,
                              format_text("%zu", scope), NULL});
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
    json_t *costs = costs_calibrate();
    struct output output = output_open(path);
    json_dumpf(costs, output.stream, JSON_INDENT(2) | JSON_REAL_PRECISION(4));
    fputc('\n', output.stream);
    output_close(&output);
    json_decref(costs);
    return EXIT_OK;
}

const struct command command_explore = {
    "explore",
    "[-a ALLOCATOR] [--schedules N] [--seed N] [OPTION]...",
    "search the interleavings of small scenarios, on virtual cores",
    "  -a, --allocator NAME   a configuration; plugin=FILE.c takes a plug-in's source (fast)\n"
    "      --schedules N      in all (200000)\n"
    "      --seed N           (1)\n"
    "      --preemptions N    the bound of the exhaustive search, if the schedules suffice (3)\n"
    "      --scenario PREFIX  lock, central, page-heap, heap, cache or collector\n"
    "      --replay SCHEDULE  run only the schedule that a failure printed\n",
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
    "measure this machine's costs, for simulate --costs",
    "  -o, --output FILE      default: stdout\n",
    calibrate,
};
