/* The command that runs pacers alone, on a scripted heap. */
#include "harness/cli/cli.h"

#include "core/base/os.h"
#include "core/base/words.h"
#include "harness/common/files.h"
#include "harness/measure/allocator.h"
#include "harness/report/figure/figures.h"
#include "harness/report/labels.h"
#include "harness/studies/pacing.h"

#include <inttypes.h>

enum { MOST_CYCLES = 10000, MOST_PACERS = 16 };

static void set_key(struct heap_phase *phase, struct sl_word key, struct sl_word value)
{
    const struct {
        const char *name;
        uint64_t *field;
        uint64_t least, most;
    } keys[] = {{"cycles", &phase->cycles, 1, MOST_CYCLES},
                {"live", &phase->live_bytes, 0, 1024 * SL_GIB},
                {"roots", &phase->root_bytes, 0, 1024 * SL_GIB},
                {"alloc", &phase->allocated_bytes, SL_KIB, 1024 * SL_GIB},
                {"scan", &phase->scanned_bytes, SL_MIB, 1024 * SL_GIB}};
    size_t index = 0;
    while (index < SL_COUNT_OF(keys) && !sl_word_is(key, keys[index].name))
        index++;
    if (index == SL_COUNT_OF(keys))
        die(EXIT_USAGE, "unknown key '%.*s' in --phase; valid: cycles, live, roots, alloc, scan",
            SL_WORD_SHOWN(key));
    uint64_t *field = keys[index].field;
    if (!sl_word_number(value, index > 0, field) || *field < keys[index].least ||
        *field > keys[index].most)
        die(EXIT_USAGE, "%s takes a number from %" PRIu64 " to %" PRIu64 "%s, not '%.*s'",
            keys[index].name, keys[index].least, keys[index].most,
            index > 0 ? " (K, M, G or T may follow)" : "", SL_WORD_SHOWN(value));
}

static GPtrArray *parse_phases(const char *const *texts)
{
    static const char *const usual[] = {"", "live=256M", "alloc=200M", "roots=128M", NULL};
    GPtrArray *phases = pool_list();
    struct heap_phase phase = {20, 64 * SL_MIB, 0, 50 * SL_MIB, SL_GIB};
    uint64_t cycles = 0;
    for (texts = *texts ? texts : usual; *texts; texts++) {
        for (struct sl_word rest = sl_word_of(*texts); rest.length > 0;) {
            struct sl_word value = sl_word_split(&rest, ',');
            struct sl_word key = sl_word_split(&value, '=');
            set_key(&phase, key, value);
        }
        if ((cycles += phase.cycles) > MOST_CYCLES)
            die(EXIT_USAGE, "the phases may have at most %d cycles in all", MOST_CYCLES);
        struct heap_phase *copy = pool_alloc(1, sizeof *copy);
        *copy = phase;
        list_add(phases, copy);
    }
    return phases;
}

/* Those that were typed, and unless one of them is a built-in pacer, all of those before them. */
static struct map *choose_names(const char *const *typed)
{
    struct map *names = map_new();
    bool has_built_in = false;
    for (const char *const *name = typed; *name; name++)
        has_built_in |= !sl_config_has_key(*name, "plugin");
    struct sl_config plain = parse_configuration("");
    struct sl_entry entry;
    for (size_t index = 0; !has_built_in && sl_config_variant(&plain, SL_PART_PACER, index, &entry);
         index++)
        map_add(names, pool_format("pacer=%s", entry.name));
    for (; *typed; typed++) {
        if (!g_utf8_validate(*typed, -1, NULL))
            die(EXIT_USAGE, "an allocator's name must be UTF-8");
        map_add(names, *typed);
    }
    if (names->entries->len > MOST_PACERS)
        die(EXIT_USAGE, "a figure has at most %d allocators", MOST_PACERS);
    return names;
}

static const struct sl_full_config *configuration_of(const char *name)
{
    struct sl_full_config *config = pool_alloc(1, sizeof *config);
    *config = own_configuration(name, SL_USE_PACER);
    if (config->gc.gogc == SL_GOGC_OFF && !config->gc.memory_limit_bytes)
        die(EXIT_USAGE, "with gogc=off no cycle starts; add memory-limit= to '%s'", name);
    return config;
}

int command_pace(char **arguments)
{
    struct pacing_study study = {.cpus = 4, .labels = pool_list(), .configs = pool_list()};
    struct figure_request figure = {.path = "pace.svg"};
    const char *width = NULL;
    struct option_spec options[] = {
        {OPTION_ALLOCATOR, .help = "a configuration; repeat it. With none, or only plug-ins, the "
                                   "built-in pacers run too"},
        {"phase", 0, "KEY=VALUE,...",
         .help = "of the script; repeat it. What it leaves out stays as it was"},
        {"cpus", 0, "N", "of the scripted machine (4)", .count = &study.cpus, .least = 1,
         .most = SL_CPU_LIMIT},
        FIGURE_OPTIONS(figure, width, "pace.svg"),
        {.help = "A phase has so many cycles (20), live bytes (64M) and bytes of roots (0). In a "
                 "second, one CPU would alloc (50M) or scan (1G) so many bytes. The default script "
                 "is --phase live=64M --phase live=256M --phase alloc=200M --phase roots=128M."},
    };
    parse_options(arguments, options);
    complete_figure(&figure, *find_option(options, "output")->values, width);
    study.phases = parse_phases(options[1].values);
    EACH_ENTRY (name, short_labels(choose_names(options[0].values))) {
        list_add(study.labels, name->text);
        list_add(study.configs, configuration_of(name->key));
    }
    claim_figure(&figure);
    struct chart *chart = study_pacing(&study, stdout);
    FILE *data = scratch_file();
    chart_write_csv(chart, data);
    write_charts(LIST(chart), data, &figure);
    return EXIT_OK;
}
