/* The commands that put something on an allocator without measuring it: run and stress. */
#include "harness/cli/cli.h"

#include "core/gc/collector.h"
#include "harness/common/symbols.h"
#include "harness/measure/builds.h"
#include "harness/measure/executable.h"
#include "harness/measure/launch.h"
#include "harness/measure/names.h"
#include "harness/verify/isolate.h"
#include "harness/verify/stress/stress.h"
#include "harness/worker/serving.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

static struct allocator *require_allocator(const char *name)
{
    struct allocator *allocator = allocator_resolve(name);
    allocator_require_effect(allocator, SL_USE_MALLOC | SL_USE_STATS);
    allocator_require_malloc(allocator);
    SL_ASSUME(allocator->library);
    const char *rival = *allocator->library || SL_SANITIZED ? NULL : rival_server("");
    if (rival)
        die(EXIT_USAGE, "glibc cannot serve malloc while LD_PRELOAD has %s", rival);
    /* The loader only warns of a library that it cannot preload, and goes on with glibc. */
    if (!*allocator->configuration && *allocator->library)
        require_serving(allocator, 5);
    return allocator;
}

static bool is_source(const char *name)
{
    return strncasecmp(name, "source:", 7) == 0;
}

/* The program may outlive this process. Each source has one place, so nothing piles up. */
static void keep_build(struct allocator *allocator)
{
    g_autofree char *source = realpath(malloc_path(allocator->keys), NULL);
    g_autofree char *bytes = NULL;
    gsize length = 0;
    const char *folder = pool_format("%s/spanlab/builds/%016" PRIx64, g_get_user_cache_dir(),
                                     hash_bytes(HASH_START, source, source ? strlen(source) : 0));
    const char *path = pool_format("%s/%s", folder, basename(allocator->library));
    if (!g_file_get_contents(allocator->library, &bytes, &length, NULL) ||
        g_mkdir_with_parents(folder, 0700) != 0 ||
        !g_file_set_contents(path, bytes, (gssize)length, NULL))
        die(EXIT_FAILED, "cannot write %s: %s", path, strerror(errno));
    remove_build(allocator->library);
    allocator->library = path;
}

int command_run(char **arguments)
{
    const char *name = getenv("SPANLAB_CONF");
    struct option_spec options[] = {
        {OPTION_ALLOCATOR,
         "a configuration, a peer, lib:PATH or source:FILE (SPANLAB_CONF, or fast)", .text = &name},
        {0},
    };
    char **program = parse_options(arguments, options);
    if (!*program)
        usage_error("no program is named");
    struct allocator *allocator = require_allocator(name && *name ? name : "fast");
    const char *reason =
        *allocator->library ? why_preload_is_ignored(*program) : why_malloc_is_its_own(*program);
    if (reason)
        die(EXIT_USAGE, "%s would not serve the program, because %s", allocator->name, reason);
    if (is_source(allocator->keys))
        keep_build(allocator);
    allocator_exec(allocator, program, !*allocator->configuration && links_a_malloc(*program));
}

struct stress {
    struct team team;
    struct sl_full_config config;
    const struct allocator *allocator; /* of a malloc that is not this process's */
};

/* Starts this program again on the allocator, with the option that makes it use malloc. */
static void stress_preloaded(const void *argument)
{
    const struct stress *stress = argument;
    isolate_across_exec();
    allocator_exec(stress->allocator,
                   (char *[]){"/proc/self/exe", "stress", "--own-malloc",
                              format_text("--threads=%u", stress->team.threads),
                              format_text("--seconds=%g", stress->team.seconds),
                              format_text("--seed=%" PRIu64, stress->team.seed), NULL},
                   false);
}

static void stress_loaded(const void *argument)
{
    const struct stress *stress = argument;
    stress_run(NULL, stress->allocator ? stress->allocator->library : "", stress->team);
}

static void stress_heap(const void *argument)
{
    const struct stress *stress = argument;
    struct sl_error error;
    char printed[SL_CONFIG_TEXT_BYTES];
    sl_config_print(&stress->config, printed);
    struct sl_heap *heap = sl_heap_create(printed, &error);
    if (!heap)
        check_fail("%s", error.message);
    stress_run(heap, NULL, stress->team);
    if (stress->config.heap.stats)
        sl_heap_print_stats(heap, 2);
    sl_heap_destroy(heap);
}

static void stress_collected(const void *argument)
{
    const struct stress *stress = argument;
    struct sl_error error;
    struct sl_full_config config = stress->config;
    config.heap.check = true;
    struct sl_gc *gc = sl_gc_build(config.heap, &config.gc, &error);
    if (!gc)
        check_fail("%s", error.message);
    stress_collector(gc, stress->team);
    if (config.heap.stats)
        sl_heap_print_stats(sl_gc_heap(gc), 2);
    sl_gc_destroy(gc);
}

int command_stress(char **arguments)
{
    struct team team = {.threads = 4, .seconds = 5, .seed = 1};
    const char *name = "fast";
    bool drop_in = false;
    bool own_malloc = false;
    bool collected = false;
    const GPtrArray *typed = list_of((const void *const *)arguments);
    struct option_spec options[] = {
        {OPTION_ALLOCATOR, "a configuration, a peer, lib:PATH or source:FILE (fast)", .text = &name,
         .once = true},
        {OPTION_THREADS("threads at a time (4)"), .count = &team.threads},
        {"seconds", 0, "S", "in all (5)", .seconds = &team.seconds},
        {OPTION_SEED, .number = &team.seed},
        {"drop-in", .help = "drive a configuration through malloc, and not through the sl_ calls",
         .flag = &drop_in},
        {"own-malloc", .help = "drive the malloc that this process has", .flag = &own_malloc},
        {"collected", .help = "mutate a graph in a collected heap, and mark it again in each cycle",
         .flag = &collected},
        {0},
    };
    parse_options(arguments, options);
    if (collected && (drop_in || own_malloc || names_a_library(name)))
        usage_error("--collected needs a configuration, and no malloc");
    struct stress stress = {.team = team};
    void (*run)(const void *) = collected    ? stress_collected
                                : own_malloc ? stress_loaded
                                             : stress_heap;
    /* A sanitizer brings its own malloc, so its build loads another beside that. */
    if (SL_SANITIZED && drop_in && !names_a_library(name))
        die(EXIT_USAGE, "a sanitizer brings its own malloc, so this build has no drop-in");
    if (drop_in || names_a_library(name)) {
        bool is_loaded = SL_SANITIZED || is_source(name);
        if (is_loaded)
            make_room_for_thread_locals(typed);
        /* This program cannot itself run on a malloc that has no realloc. */
        is_loaded = SL_SANITIZED ||
                    (is_loaded &&
                     !binary_defines(binary_open(allocator_resolve(name)->library), "realloc"));
        stress.allocator = is_loaded ? require_loadable(name) : require_allocator(name);
        run = is_loaded ? stress_loaded : stress_preloaded;
    } else {
        stress.config = parse_full_configuration(
            name, (collected ? SL_USE_COLLECTED : SL_USE_MALLOC) | SL_USE_STATS);
    }
    const char *cause = stress.allocator && stress.allocator->fault
                            ? stress.allocator->fault
                            : isolate(run, &stress, ISOLATE_PLAIN);
    if (cause)
        die(EXIT_FAILED, "stress failed with --seed %" PRIu64 ": %s", team.seed,
            g_strstrip(g_strdup(cause)));
    return EXIT_OK;
}
