/* The commands that check variants and whole mallocs: check and races. */
#include "harness/cli/cli.h"

#include "core/base/words.h"
#include "harness/common/process.h"
#include "harness/measure/allocator.h"
#include "harness/verify/check/check.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define PARTS "central, page-heap, lock, cache, release-policy, huge-pages, steal, pacer, marker"

/* The one that the configuration selects, and unless it names that, all others of its plug-ins. */
static bool check_part(const struct sl_config *given, const char *name, enum sl_part part,
                       struct team team)
{
    bool named = sl_config_has_key(name, sl_part_key(part));
    const char *selected = sl_config_selected(given, part).name;
    bool passed = true;
    struct sl_entry entry;
    for (size_t index = 0; sl_config_variant(given, part, index, &entry); index++) {
        if (entry.name != selected && (named || !entry.plugin))
            continue;
        struct sl_config config = *given;
        sl_config_select(&config, part, &entry);
        passed &= check_variant(&config, part, team);
    }
    return passed;
}

/* `only` is SL_PARTS for all. The lock comes first, since other parts use it, and last those
 * that need a heap. */
static bool check_allocator(struct team team, const char *name, enum sl_part only)
{
    static const enum sl_part order[] = {SL_PART_LOCK,    SL_PART_CENTRAL,    SL_PART_PAGE_HEAP,
                                         SL_PART_RELEASE, SL_PART_HUGE_PAGES, SL_PART_STEAL,
                                         SL_PART_PACER,   SL_PART_CACHE,      SL_PART_MARKER};
    bool is_malloc = names_a_library(name);
    struct sl_config config = parse_configuration(is_malloc ? "" : name);
    bool passed = !is_malloc || check_malloc(require_loadable(name)->library, name, team);
    for (size_t index = 0; !is_malloc && index < SL_COUNT_OF(order); index++)
        passed &= (only != SL_PARTS && only != order[index]) ||
                  check_part(&config, name, order[index], team);
    if (!passed)
        printf("%s FAILED with seed %" PRIu64 "\n", name, team.seed);
    return passed;
}

static enum sl_part parse_part(const char *text)
{
    for (enum sl_part part = 0; part < SL_PARTS; part++) {
        if (sl_word_is(sl_word_of(text), sl_part_key(part)))
            return part;
    }
    die(EXIT_USAGE, "unknown part '%s'; valid: " PARTS, text);
}

static uint32_t uses_of(enum sl_part only)
{
    return only == SL_PARTS         ? SL_USE_LOCK | SL_USE_MALLOC | SL_USE_PACER | SL_USE_MARKER
           : only == SL_PART_PACER  ? SL_USE_PACER
           : only == SL_PART_MARKER ? SL_USE_MARKER
                                    : 1U << sl_min(only, SL_PART_CACHE);
}

int command_check(char **arguments)
{
    struct team team = {.seed = 1, .threads = 8, .seconds = 1, .stalls = true};
    const char *part = NULL;
    const GPtrArray *typed = list_of((const void *const *)arguments);
    struct option_spec options[] = {
        {OPTION_ALLOCATOR,
         .help = "a configuration, a peer, lib:PATH or source:FILE; repeat it (fast)"},
        {"threads", 't', "N", "at a time (8)", .count = &team.threads, .least = 2, .most = 256},
        {"seconds", 0, "S", "for each check that has threads (1)", .seconds = &team.seconds},
        {OPTION_SEED, .number = &team.seed},
        {"only", 0, "PART", "one of " PARTS, .text = &part},
        {0},
    };
    parse_options(arguments, options);
    enum sl_part only = part ? parse_part(part) : SL_PARTS;
    const char **names = *options[0].values ? options[0].values : (const char *[]){"fast", NULL};
    for (const char **name = names; *name; name++) {
        if (names_a_library(*name) && part)
            die(EXIT_USAGE, "%s is a whole malloc, and has no part for --only", *name);
        if (names_a_library(*name)) {
            make_room_for_thread_locals(typed);
            require_loadable(*name);
            continue;
        }
        parse_full_configuration(*name, SL_USE_IN_CHECK | uses_of(only));
    }
    bool passed = true;
    for (const char **name = names; *name; name++)
        passed &= check_allocator(team, *name, only);
    return passed ? EXIT_OK : EXIT_FAILED;
}

/* The work is a build and many runs of this program, which a script does best. */
int command_races(char **arguments)
{
    struct option_spec options[] = {
        {"seconds", 0, "S", .help = "for each check that has threads, and for each stress run (1)"},
        {.help = "FILE.c is a plug-in's source; plugin=FILE.c works inside a configuration too. A "
                 "malloc is source:FILE, or a build by spanlab-cc. CC "
                 "chooses the compiler, and CFLAGS adds to a source's flags."},
    };
    /* The script reads the options, so the table serves only for the help. */
    if (arguments[1] && (strcmp(arguments[1], "--help") == 0 || strcmp(arguments[1], "-h") == 0))
        parse_options(arguments, options);
    arguments[0] = require_companion("races.sh");
    export_dependency_paths();
    process_exec(arguments);
    die(EXIT_FAILED, "cannot run %s: %s", arguments[0], strerror(errno));
}
