/* The commands that check variants: check and races. */
#include "harness/cli/cli.h"

#include "core/base/words.h"
#include "harness/common/process.h"
#include "harness/measure/allocator.h"
#include "harness/verify/check/check.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The one that the configuration selects, and unless it names that, all others of its plug-ins. */
static bool check_part(const struct subject *given, const char *name, enum sl_part part)
{
    static bool (*const checks[SL_PARTS])(const struct subject *) = {check_central, check_page_heap,
                                                                     check_lock, check_cache};
    bool named = sl_config_has_key(name, sl_part_key(part));
    const char *selected = sl_config_selected(&given->config, part).name;
    bool passed = true;
    struct sl_entry entry;
    for (size_t index = 0; sl_config_variant(&given->config, part, index, &entry); index++) {
        if (entry.name != selected && (named || !entry.plugin))
            continue;
        struct subject subject = *given;
        sl_config_select(&subject.config, part, &entry);
        passed &= checks[part](&subject);
    }
    return passed;
}

/* `only` is SL_PARTS for all. The lock comes first, since the other parts use it. */
static bool check_allocator(struct subject subject, const char *name, enum sl_part only)
{
    static const enum sl_part order[] = {SL_PART_LOCK, SL_PART_CENTRAL, SL_PART_PAGE_HEAP,
                                         SL_PART_CACHE};
    subject.config = parse_configuration(name);
    bool passed = true;
    for (size_t index = 0; index < SL_COUNT_OF(order); index++)
        passed &=
            (only != SL_PARTS && only != order[index]) || check_part(&subject, name, order[index]);
    if (!passed)
        printf("%s FAILED with seed %" PRIu64 "\n", name, subject.seed);
    return passed;
}

static enum sl_part parse_part(const char *text)
{
    for (enum sl_part part = 0; part < SL_PARTS; part++) {
        if (sl_word_is(sl_word_of(text), sl_part_key(part)))
            return part;
    }
    die(EXIT_USAGE, "unknown part '%s'; valid: central, page-heap, lock, cache", text);
}

static int check(const struct command *command, int count, char **arguments)
{
    enum { SECONDS = 256, SEED, ONLY };
    static const struct option options[] = {
        {"allocator", 1, NULL, 'a'}, {"threads", 1, NULL, 't'}, {"seconds", 1, NULL, SECONDS},
        {"seed", 1, NULL, SEED},     {"only", 1, NULL, ONLY},   {0},
    };
    struct subject subject = {.seed = 1, .threads = 8, .seconds = 1};
    const char **names = new_array((size_t)count + 1, sizeof *names);
    size_t name_count = 0;
    enum sl_part only = SL_PARTS;
    for (int option = 0;
         (option = next_option(command, count, arguments, ":a:t:", options)) != -1;) {
        if (option == 'a' && names_a_library(optarg))
            die(EXIT_USAGE, "%s has no variants to check; `spanlab stress` tests any malloc",
                optarg);
        if (option == 'a')
            parse_configuration(names[name_count++] = optarg);
        else if (option == 't')
            subject.threads = (uint32_t)parse_count("a thread count", optarg, 2, 256);
        else if (option == SECONDS)
            subject.seconds = parse_seconds("--seconds", optarg);
        else if (option == SEED)
            subject.seed = parse_count("--seed", optarg, 0, UINT64_MAX);
        else
            only = parse_part(optarg);
    }
    expect_no_operands(command, count, arguments);
    names[0] = names[0] ? names[0] : "fast";
    bool passed = true;
    for (const char **name = names; *name; name++)
        passed &= check_allocator(subject, *name, only);
    free(names);
    return passed ? EXIT_OK : EXIT_FAILED;
}

/* The work is a build and many runs of this program, which a script does best. */
static int races(const struct command *command, int count, char **arguments)
{
    if (count > 1 && (strcmp(arguments[1], "--help") == 0 || strcmp(arguments[1], "-h") == 0))
        next_option(command, count, arguments, ":", (const struct option[]){{0}});
    arguments[0] = require_companion("races.sh");
    export_dependency_paths();
    process_exec(arguments);
    die(EXIT_FAILED, "cannot run %s: %s", arguments[0], strerror(errno));
}

const struct command command_check = {
    "check",
    "[-a ALLOCATOR]... [-t N] [--seconds S] [--seed N] [--only PART]",
    "test a configuration's lock, central, page heap and cache policy against their contracts",
    "  -a, --allocator NAME   a configuration; repeat it (fast)\n"
    "  -t, --threads N        (8)\n"
    "      --seconds S        for each check that has threads (1)\n"
    "      --seed N           (1)\n"
    "      --only PART        central, page-heap, lock or cache\n",
    check,
};

const struct command command_races = {
    "races",
    "[--seconds S] [ALLOCATOR | FILE.c]...",
    "build with ThreadSanitizer, and run check and stress over every variant or the named ones",
    "      --seconds S        for each check that has threads, and for each stress run (1)\n\n"
    "FILE.c is a plug-in's source; plugin=FILE.c works inside a configuration too.\n"
    "CC chooses the compiler, and CFLAGS adds to a plug-in's flags.\n",
    races,
};
