/*
 * Scenarios on a whole heap. heap_actors.h explains the scripts. The settings are how many threads
 * there are, and how many cores they run on: those of one core share a shard.
 */
#include "core/spans/tier.h"
#include "harness/virtual/guest/heap_actors.h"

enum { THREADS, CORES };

static struct sl_heap *start_threads(const struct scenario *scenario,
                                     const struct sl_config *config)
{
    struct sl_heap *heap = actors_build_heap(config, 0, scenario->settings[CORES]);
    for (uint32_t number = 0; number < scenario->settings[THREADS]; number++)
        actors_act(number, 'n');
    return heap;
}

static void set_up(const struct scenario *scenario, const struct sl_config *config)
{
    start_threads(scenario, config);
    actors_give_objects(scenario->settings[THREADS], 2, 2);
}

/* All but the last thread share the objects of one span, which has no owner. */
static void set_up_one_span(const struct scenario *scenario, const struct sl_config *config)
{
    start_threads(scenario, config);
    actors_give_objects(scenario->settings[THREADS] - 1, 1, 0);
    actors_act(0, 'l');
}

/* Two threads each have one object in each of many listed spans. */
static void set_up_scattered(const struct scenario *scenario, const struct sl_config *config)
{
    start_threads(scenario, config);
    actors_give_objects(scenario->settings[THREADS], 8, 0);
    actors_act(0, 'l');
    for (uint32_t number = 2; number < scenario->settings[THREADS]; number++) {
        actors_act(number, 'F');
        actors_act(number, 'l');
    }
}

/* A limit makes the steps of growth small, so that each thread maps. */
static void set_up_limited(const struct scenario *scenario, const struct sl_config *config)
{
    struct sl_config limited = *config;
    limited.max_heap_bytes = 32 * SL_MIB;
    set_up(scenario, &limited);
}

/* Nothing is mapped, and the threads' core has no shard. A lone thread would not make one. */
static void set_up_unused(const struct scenario *scenario, const struct sl_config *config)
{
    struct sl_heap *heap = actors_build_heap(config, 1, scenario->settings[CORES]);
    if (!sl_cache_create(heap))
        machine_fail("a thread got no cache");
}

/* Two threads' next free descriptor sends a batch to the pool, and two others have none left. */
static void set_up_descriptors(const struct scenario *scenario, const struct sl_config *config)
{
    struct sl_span_local *donor = &sl_cache_create(start_threads(scenario, config))->spans;
    for (uint32_t number = 0; number < 2; number++) {
        struct sl_span_local *full = &actors_cache(number)->spans;
        struct sl_span_local *empty = &actors_cache(number + 2)->spans;
        actors_act(number, 'b');
        for (uint32_t most = 0, batches = 0; batches == 0 || full->descriptor_count < most;) {
            struct sl_span *span = sl_descriptor_get(donor);
            span->shard = full->shard;
            most = (uint32_t)sl_max(most, full->descriptor_count);
            sl_descriptor_put(full, span);
            batches += full->descriptor_count < most;
        }
        while (empty->descriptor_count > 0)
            (void)sl_descriptor_get(empty);
    }
}

#define CALLS(start) .set_up = (start), .act = actors_act, .judge = actors_judge

const struct scenario heap_scenarios[] = {
    {"heap/remote-frees", 4, {"aaF", "Fl", "Fl"}, {3, 4}, CALLS(set_up)},
    {"heap/last-free", 4, {"Fla", "Fla"}, {2, 4}, CALLS(set_up)},
    {"heap/dead-span", 1, {"Fl", "Fl", "a"}, {3, 1}, CALLS(set_up_one_span)},
    {"heap/span-end", 1, {"Fl", "Fl", "Fla", "a"}, {4, 1}, CALLS(set_up_one_span)},
    {"heap/scattered-frees", 1, {"Fl", "Flab"}, {4, 1}, CALLS(set_up_scattered)},
    {"heap/thread-exit", 3, {"afxa", "Fxa"}, {2, 4}, CALLS(set_up)},
    {"heap/scavenging", 1, {"Fla", "flt"}, {2, 4}, CALLS(set_up)},
    {"heap/two-trims", 1, {"Flt", "Flt"}, {2, 1}, CALLS(set_up)},
    {"heap/one-cpu", 1, {"Fsax", "fsxa"}, {2, 1}, CALLS(set_up)},
    {"heap/first-use", 1, {"na", "na"}, {2, 1}, CALLS(set_up_unused)},
    {"heap/descriptors", 1, {"fl", "fl", "b", "b"}, {4, 1}, CALLS(set_up_descriptors)},
    {"heap/growth", 1, {"Bbr", "bBr"}, {2, 1}, CALLS(set_up_limited)},
    {"heap/last-try", 1, {"wNa", "wflt"}, {2, 1}, CALLS(set_up_limited)},
    {"cache/overflow", 1, {"Faaal", "Flaa"}, {2, 4}, CALLS(set_up)},
    {"cache/decay", 1, {"fdda", "Fddxa"}, {2, 4}, CALLS(set_up)},
    {0},
};
