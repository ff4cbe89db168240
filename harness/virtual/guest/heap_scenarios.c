/*
 * Scenarios on a whole heap. The settings are how many threads there are, and how many cores they
 * run on: those of one core share a shard. The letters of the scripts:
 *
 *   a  allocates a small object          f  frees the thread's oldest block
 *   b  allocates a large block           F  frees all that it has
 *   B  allocates one of 3 MiB            w  frees its oldest as a thread with no cache does
 *   r  makes its newest block longer     l  flushes its cache
 *   N  asks for all of max-heap          d  makes its cache decay
 *   n  gets its first cache              t  trims
 *   x  ends, and starts as a new thread  s  lets a period of the scavenger end
 *                                        k  flushes the caches that no thread has
 *
 * Every block is held to be distinct and undamaged, and the cache policy's answers to its contract.
 */
#include "core/heap/cache.h"
#include "core/heap/gate.h"
#include "core/heap/reentry.h"
#include "core/spans/tier.h"
#include "harness/verify/check/fixture.h"
#include "harness/virtual/c11/shadow.h"
#include "harness/virtual/explore/scenario.h"

enum { LEAST_SPAN_OBJECTS = 4, MOST_GIVEN = 32, MOST_BLOCKS = 40 };
enum { THREADS, CORES };

struct block {
    uint64_t *start;
    size_t bytes;
};

static struct sl_heap *heap;
static const struct sl_class *size_class;
static struct actor {
    struct sl_cache *cache;
    uint32_t core;
    struct block blocks[MOST_BLOCKS];
    size_t first, end;
} actors[MOST_ACTORS];

static void hold(struct actor *actor, struct block block)
{
    if (!block.start)
        machine_fail("an allocation failed");
    uintptr_t start = (uintptr_t)block.start;
    for (const struct actor *other = actors; other < actors + MOST_ACTORS; other++) {
        for (size_t index = other->first; index < other->end; index++) {
            struct block held = other->blocks[index];
            if (start < (uintptr_t)held.start + held.bytes &&
                (uintptr_t)held.start < start + block.bytes)
                machine_fail("an object was given out twice");
        }
    }
    *block.start = start;
    actor->blocks[actor->end++] = block;
}

static void allocate(struct actor *actor, struct sl_cache *cache, size_t bytes)
{
    hold(actor, (struct block){sl_cache_alloc(cache, bytes), bytes});
}

static void require_stamp(const uint64_t *start, const uint64_t *stamp)
{
    if (*start != (uintptr_t)stamp)
        machine_fail("a live object was overwritten, or its page released");
}

static void *give_up_oldest(struct actor *actor)
{
    uint64_t *start = actor->blocks[actor->first++].start;
    require_stamp(start, start);
    return start;
}

static void lengthen_newest(struct actor *actor)
{
    struct block old = actor->blocks[--actor->end];
    struct block longer = {sl_cache_resize(actor->cache, old.start, 2 * old.bytes), 2 * old.bytes};
    if (longer.start)
        require_stamp(longer.start, old.start);
    hold(actor, longer);
}

static void act_on_blocks(struct actor *actor, char call)
{
    if (call == 'a')
        allocate(actor, actor->cache, size_class->object_bytes);
    if (call == 'b')
        allocate(actor, actor->cache, heap->spans.classes.most_bytes + 1);
    if (call == 'B')
        allocate(actor, actor->cache, 3 * SL_MIB);
    if (call == 'r')
        lengthen_newest(actor);
    if (call == 'N' && sl_cache_alloc(actor->cache, heap->config.max_heap_bytes - SL_PAGE_BYTES))
        machine_fail("the heap has grown past max-heap");
    if (call == 'f')
        sl_cache_free(actor->cache, give_up_oldest(actor));
    while (call == 'F' && actor->first < actor->end)
        sl_cache_free(actor->cache, give_up_oldest(actor));
    if (call == 'w')
        sl_free_without_cache(heap, give_up_oldest(actor));
}

static void act_inside_gate(struct sl_cache *own, char call)
{
    struct sl_cache *cache = sl_call_begin(own);
    if (!cache)
        machine_fail("a thread got no cache");
    sl_gate_enter(cache);
    if (call == 'l')
        sl_cache_flush(cache);
    if (call == 'k')
        sl_cache_flush_kept(heap);
    if (call == 'd') {
        sl_large_cache_flush(&cache->bins);
        sl_cache_local_decay(&cache->bins);
    }
    if (call == 's') {
        sl_scavenger_start_polling(&cache->scavenger);
        sl_store(&heap->scavenger.period_end_ms, 0, relaxed);
        sl_cache_scavenge(cache);
    }
    sl_gate_leave(cache);
    sl_call_end(own, cache);
}

static void act(uint32_t number, char call)
{
    struct actor *actor = &actors[number];
    machine_move(actor->core);
    act_on_blocks(actor, call);
    if (call == 'l' || call == 'k' || call == 'd' || call == 's')
        act_inside_gate(actor->cache, call);
    if (call == 'x')
        sl_cache_destroy(actor->cache);
    if ((call == 'x' || call == 'n') && !(actor->cache = sl_cache_create(heap)))
        machine_fail("a thread got no cache");
    if (call == 't')
        sl_cache_trim(actor->cache);
}

/* Thread n runs on core first_core + n % cores, and has no cache yet. */
static void build_heap(const struct sl_config *config, uint32_t first_core, uint32_t cores)
{
    struct sl_config without_check = *config;
    without_check.check = false;
    shadow_exempt(actors, sizeof actors);
    heap = checked_heap(without_check);
    for (uint32_t number = 0; number < MOST_ACTORS; number++)
        actors[number] = (struct actor){.core = first_core + number % cores};
    const struct sl_classes *classes = &heap->spans.classes;
    for (size_class = &classes->of[sl_class_of(classes, classes->most_bytes)];
         size_class->objects < LEAST_SPAN_OBJECTS && size_class > &classes->of[1];)
        size_class--;
}

/* Allocates whole spans and `more` objects in thread 0's cache, and gives them out in turn. */
static void give_objects(uint32_t threads, uint32_t spans, uint32_t more)
{
    machine_move(actors[0].core);
    for (uint32_t index = 0; index < sl_min(spans * size_class->objects + more, MOST_GIVEN);
         index++)
        allocate(&actors[index % threads], actors[0].cache, size_class->object_bytes);
}

static void judge(void)
{
    struct sl_error error;
    struct sl_stats stats;
    for (uint32_t number = 0; number < MOST_ACTORS && actors[number].cache; number++) {
        act(number, 'F');
        act(number, 'l');
    }
    if (!actors[0].cache)
        machine_fail("the scenario has no thread");
    act(0, 'k');
    if (!sl_heap_audit(heap, &error))
        machine_fail("%s", error.message);
    sl_heap_stats(heap, &stats);
    if (stats.live_bytes + stats.cached_bytes + stats.spare_bytes != 0)
        machine_fail("all was freed, yet %lu bytes are live, %lu cached and %lu in spans",
                     (unsigned long)stats.live_bytes, (unsigned long)stats.cached_bytes,
                     (unsigned long)stats.spare_bytes);
}

static void start_threads(const struct scenario *scenario, const struct sl_config *config)
{
    build_heap(config, 0, scenario->settings[CORES]);
    for (uint32_t number = 0; number < scenario->settings[THREADS]; number++)
        act(number, 'n');
}

static void set_up(const struct scenario *scenario, const struct sl_config *config)
{
    start_threads(scenario, config);
    give_objects(scenario->settings[THREADS], 2, 2);
}

/* All but the last thread share the objects of one span, which has no owner. */
static void set_up_one_span(const struct scenario *scenario, const struct sl_config *config)
{
    start_threads(scenario, config);
    give_objects(scenario->settings[THREADS] - 1, 1, 0);
    act(0, 'l');
}

/* Two threads each have one object in each of many listed spans. */
static void set_up_scattered(const struct scenario *scenario, const struct sl_config *config)
{
    start_threads(scenario, config);
    give_objects(scenario->settings[THREADS], 8, 0);
    act(0, 'l');
    for (uint32_t number = 2; number < scenario->settings[THREADS]; number++) {
        act(number, 'F');
        act(number, 'l');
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
    build_heap(config, 1, scenario->settings[CORES]);
    if (!sl_cache_make(heap))
        machine_fail("a thread got no cache");
}

/* Two threads' next free descriptor sends a batch to the pool, and two others have none left. */
static void set_up_descriptors(const struct scenario *scenario, const struct sl_config *config)
{
    start_threads(scenario, config);
    struct sl_span_local *donor = &sl_cache_make(heap)->spans;
    for (uint32_t number = 0; number < 2; number++) {
        struct sl_span_local *full = &actors[number].cache->spans;
        struct sl_span_local *empty = &actors[number + 2].cache->spans;
        act(number, 'b');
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

/* The bins have room and objects, so that the first calls take the fast paths. */
static void set_up_warm(const struct scenario *scenario, const struct sl_config *config)
{
    start_threads(scenario, config);
    size_class = &heap->spans.classes.of[sl_class_of(&heap->spans.classes, 512)];
    for (uint32_t number = 0; number < scenario->settings[THREADS]; number++) {
        for (const char *call = "aaaaaaaaff"; *call; call++)
            act(number, *call);
    }
}

static bool is_per_cpu(const struct sl_config *config)
{
    return config->cache.per_cpu;
}

static bool is_per_thread(const struct sl_config *config)
{
    return !config->cache.per_cpu;
}

#define CALLS(start) .set_up = (start), .act = act, .judge = judge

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
    {"heap/descriptors",
     1,
     {"fl", "fl", "b", "b"},
     {4, 1},
     CALLS(set_up_descriptors),
     .applies = is_per_thread},
    {"heap/growth", 1, {"Bbr", "bBr"}, {2, 1}, CALLS(set_up_limited)},
    {"heap/last-try", 1, {"wNa", "wflt"}, {2, 1}, CALLS(set_up_limited)},
    {"cache/overflow", 1, {"Faaal", "Flaa"}, {2, 4}, CALLS(set_up)},
    {"cache/decay", 1, {"fdda", "Fddxa"}, {2, 4}, CALLS(set_up)},
    {"cache/sections", 2, {"afa", "faa"}, {2, 1}, CALLS(set_up_warm), .applies = is_per_cpu},
    {"cache/taken", 2, {"afa", "fla"}, {2, 1}, CALLS(set_up_warm), .applies = is_per_cpu},
    {"cache/remote-flush",
     2,
     {"afa", "ka", "fa"},
     {3, 2},
     CALLS(set_up_warm),
     .applies = is_per_cpu},
    {0},
};
