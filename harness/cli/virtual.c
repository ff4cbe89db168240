/* explore, progress, build-peer and calibrate. `simulate` is a bench. */
#include "harness/cli/cli.h"

#include "core/base/words.h"
#include "harness/common/output.h"
#include "harness/common/process.h"
#include "harness/measure/allocator.h"
#include "harness/studies/calibrate/calibrate.h"
#include "harness/virtual/explore/explore.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

/* In the order of enum scope. A larger scope has longer calls, and so gets fewer schedules. */
static const struct {
    const char *name;
    uint64_t schedules;
} scopes[] = {{"central", 200}, {"page-heap", 100}, {"heap", 4}, {"malloc", 20}};

static size_t parse_scope(const char *text)
{
    for (size_t scope = 0; scope < SCOPE_MALLOC; scope++) {
        if (sl_word_is(sl_word_of(text), scopes[scope].name))
            return scope;
    }
    die(EXIT_USAGE, "unknown scope '%s'; valid: central, page-heap, heap", text);
}

static uint32_t parse_models(const char *const *texts)
{
    uint32_t models = 0;
    for (; *texts; texts++) {
        if (!sl_word_is(sl_word_of(*texts), "sc") && !sl_word_is(sl_word_of(*texts), "c11"))
            die(EXIT_USAGE, "unknown memory model '%s'; valid: sc, c11", *texts);
        models |= sl_word_is(sl_word_of(*texts), "sc") ? MODEL_SC : MODEL_C11;
    }
    return models ? models : MODEL_SC | MODEL_C11;
}

/* With the variables that change a build. */
static char *repeating_command(const char *name, uint64_t findings)
{
    static const char *const variables[] = {"CC", "CXX", "CFLAGS", "CXXFLAGS"};
    GString *text = pool_string();
    for (size_t index = 0; index < SL_COUNT_OF(variables); index++) {
        if (getenv(variables[index]))
            g_string_append_printf(
                text, "%s=%s ", variables[index],
                (char *)pool_adopt(g_shell_quote(getenv(variables[index])), g_free));
    }
    return format_text("%sspanlab explore -a %s%s", text->str,
                       (char *)pool_adopt(g_shell_quote(name), g_free),
                       findings ? pool_format(" --findings %" PRIu64, findings) : "");
}

/* explore or progress. */
int command_search(char **arguments)
{
    bool exploring = strcmp(arguments[0], "explore") == 0;
    const char *name = "fast", *scenario = "", *replay = "", *weaken = NULL, *scope_name = NULL;
    uint64_t schedules = 0, seed = 1, preemptions = 3, findings = 0;
    bool no_reduction = false;
    struct option_spec options[] = {
        {OPTION_ALLOCATOR,
         "a configuration, where plugin= takes a source; or a malloc as source:FILE, lib:PATH or a "
         "peer (fast)",
         .text = &name, .once = true},
        {"schedules", 0, "N",
         exploring ? "in all, under each model (200000; for each weakened "
                     "order, 40000)"
                   : "for each step of each thread (200, 100 or 4, by the scope; for a malloc, 20)",
         .number = &schedules, .least = 1, .most = UINT64_C(1) << 40},
        {OPTION_SEED, .number = &seed},
        /* Only explore takes those from here on. */
        {"memory-model", 0, "M", .help = "sc or c11 (both)"},
        {"preemptions", 0, "N", "the bound of the exhaustive search, if the schedules suffice (3)",
         .number = &preemptions, .most = 100},
        {"findings", 0, "N", "go on past data races, up to so many faults (1; for a malloc, 20)",
         .number = &findings, .least = 1, .most = 1000},
        {"scenario", 0, "PREFIX",
         "lock, central, page-heap, heap, cache, collector, plugin or malloc", .text = &scenario},
        {"replay", 0, "SCHEDULE", "run only the schedule that a failure printed", .text = &replay},
        {"weaken", 0, "FILE", "lower each memory order of the variant, or of that file, in turn",
         .text = &weaken, .optional_value = true},
        {"no-reduction", .help = "also run the schedules that differ only in independent steps",
         .flag = &no_reduction},
        {0},
    };
    struct option_spec *own = find_option(options, "memory-model");
    if (!exploring) {
        own[0] = (struct option_spec){"scope", 0, "SCOPE",
                                      "of a configuration: central, page-heap or heap (central)",
                                      .text = &scope_name};
        own[1] = (struct option_spec){0};
    }
    parse_options(arguments, options);
    size_t scope = parse_scope(scope_name ? scope_name : "central");
    uint32_t models = exploring ? parse_models(own->values) : MODEL_SC | MODEL_C11;
    if (names_a_library(name) && scope_name && scope != SCOPE_HEAP)
        usage_error("a whole malloc has no parts, so its only --scope is heap");
    scope = names_a_library(name) ? SCOPE_MALLOC : scope;
    if (weaken && (models == MODEL_SC || *replay))
        usage_error("--weaken searches under the C11 model, so it takes neither sc nor --replay");
    if (schedules == 0)
        schedules = !exploring ? scopes[scope].schedules : weaken ? 40000 : 200000;
    char *program = require_companion("spanlab-virtual");
    struct allocator *allocator = allocator_resolve_virtual(*name ? name : "fast");
    allocator_require_malloc(allocator);
    allocator_export(allocator);
    process_exec(
        (char *[]){program, arguments[0],
                   scope == SCOPE_MALLOC ? (char *)allocator->library : allocator->configuration,
                   format_text("%" PRIu64, schedules), format_text("%" PRIu64, seed),
                   format_text("%" PRIu64, preemptions), (char *)scenario, (char *)replay,
                   format_text("%zu", scope), format_text("%u", weaken ? MODEL_C11 : models),
                   no_reduction ? "0" : "1", weaken ? format_text("=%s", weaken) : "-",
                   repeating_command(name, findings),
                   format_text("%" PRIu64, weaken                  ? 1
                                           : findings              ? findings
                                           : scope == SCOPE_MALLOC ? 20
                                                                   : 1),
                   NULL});
    die(EXIT_FAILED, "cannot run %s: %s", program, strerror(errno));
}

int command_build_peer(char **arguments)
{
    const char *folder = "";
    struct option_spec options[] = {
        {"output", 'o', "DIR", "for the two libraries and the recipe (where -a NAME finds them)",
         .text = &folder},
        {.help = "The options after FOLDER go to cmake, or for rpmalloc to the compiler. CC and "
                 "CXX choose the compilers."},
    };
    char **rest = parse_options(arguments, options);
    if (!*rest)
        usage_error("no source folder is named");
    GPtrArray *words = LIST(require_companion("build-peer.sh"), require_companion("spanlab-cc"),
                            pool_format("%s/spanlab/peers", g_get_user_data_dir()), folder);
    list_extend(words, list_of((const void *const *)rest));
    process_exec(as_arguments(words));
    die(EXIT_FAILED, "cannot run %s: %s", (char *)words->pdata[0], strerror(errno));
}

int command_calibrate(char **arguments)
{
    const char *path = NULL;
    bool overwrite = false;
    struct option_spec options[] = {{"output", 'o', "FILE", "default: stdout", .text = &path},
                                    {"overwrite", .help = "replace that file", .flag = &overwrite},
                                    {0}};
    parse_options(arguments, options);
    output_claim(path, if_unnamed(overwrite, false));
    calibrate_into(path);
    return EXIT_OK;
}
