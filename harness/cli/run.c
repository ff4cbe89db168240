/* The commands that put something on an allocator without measuring it: run and stress. */
#include "harness/cli/cli.h"

#include "core/gc/collector.h"
#include "harness/measure/launch.h"
#include "harness/verify/stress/stress.h"
#include "harness/worker/serving.h"

#include <stdlib.h>

static struct allocator *require_allocator(const char *name)
{
    struct allocator *allocator = allocator_resolve(name);
    allocator_require_effect(allocator, SL_USE_MALLOC | SL_USE_STATS);
    if (allocator->peer && allocator->peer->runtime != RUNTIME_MALLOC)
        die(EXIT_USAGE, "%s is a collector and no malloc, so it runs only bench's gc- workloads",
            name);
    if (allocator->peer && !allocator->library)
        die(EXIT_USAGE, "%s is not installed (it comes with %s)", name, allocator->peer->source);
    SL_ASSUME(allocator->library);
    const char *rival = *allocator->library || SL_SANITIZED ? NULL : rival_server("");
    if (rival)
        die(EXIT_USAGE, "glibc cannot serve malloc while LD_PRELOAD has %s", rival);
    /* The loader only warns of a library that it cannot preload, and goes on with glibc. */
    if (!*allocator->configuration && *allocator->library)
        require_serving(allocator, 10);
    return allocator;
}

int command_run(char **arguments)
{
    const char *name = getenv("SPANLAB_CONF");
    struct option_spec options[] = {
        {OPTION_ALLOCATOR, "a configuration, a peer or lib:PATH (SPANLAB_CONF, or fast)",
         .text = &name},
        {0},
    };
    char **program = parse_options(arguments, options);
    if (!*program)
        usage_error("no program is named");
    allocator_exec(require_allocator(name && *name ? name : "fast"), program);
}

/* Starts this program again on the allocator, with the option that makes it use malloc. */
static _Noreturn void stress_through_malloc(const char *name, struct team team)
{
    if (SL_SANITIZED)
        die(EXIT_USAGE,
            "a sanitizer brings its own malloc, so this build can stress only configurations");
    allocator_exec(require_allocator(name),
                   (char *[]){"/proc/self/exe", "stress", "--own-malloc",
                              format_text("--threads=%u", team.threads),
                              format_text("--seconds=%g", team.seconds),
                              format_text("--seed=%llu", (unsigned long long)team.seed), NULL});
}

static int stress_collected(const char *name, struct team team)
{
    struct sl_error error;
    struct sl_full_config config = parse_full_configuration(name, SL_USE_COLLECTED | SL_USE_STATS);
    config.heap.check = true;
    struct sl_gc *gc = sl_gc_build(config.heap, &config.gc, &error);
    if (!gc)
        die(EXIT_FAILED, "%s", error.message);
    stress_collector(gc, team);
    if (config.heap.stats)
        sl_heap_print_stats(sl_gc_heap(gc), 2);
    sl_gc_destroy(gc);
    return EXIT_OK;
}

int command_stress(char **arguments)
{
    struct team team = {.threads = 4, .seconds = 5, .seed = 1};
    const char *name = "fast";
    bool drop_in = false;
    bool own_malloc = false;
    bool collected = false;
    struct option_spec options[] = {
        {OPTION_ALLOCATOR, "a configuration, a peer or lib:PATH (fast)", .text = &name,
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
    if (collected)
        return stress_collected(name, team);
    if (drop_in || names_a_library(name))
        stress_through_malloc(name, team);

    struct sl_error error;
    struct sl_full_config config = parse_full_configuration(name, SL_USE_MALLOC | SL_USE_STATS);
    char printed[SL_CONFIG_TEXT_BYTES];
    sl_config_print(&config, printed);
    struct sl_heap *heap = own_malloc ? NULL : sl_heap_create(printed, &error);
    if (!own_malloc && !heap)
        die(EXIT_FAILED, "%s", error.message);
    stress_run(heap, team);
    if (config.heap.stats && heap)
        sl_heap_print_stats(heap, 2);
    sl_heap_destroy(heap);
    return EXIT_OK;
}
