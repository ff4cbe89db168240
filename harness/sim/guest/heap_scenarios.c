/*
 * Scenarios on a whole heap. The set-up allocates two spans' worth of objects, dealt out in turn.
 * In a script, `a` allocates, `f` frees the thread's oldest and `F` all that it has, `l` flushes
 * its cache, `x` ends the thread and starts another, `t` trims and `d` makes the cache decay. The
 * cache policy's answers are held to its contract.
 */
#include "core/heap/gate.h"
#include "harness/check/cache_referee.h"
#include "harness/sim/explore/scenario.h"
#include "variants/catalog/catalog.h"

enum { LEAST_SPAN_OBJECTS = 4, MOST_DEALT = 32, MOST_OBJECTS = 40 };

static struct sl_heap *heap;
static const struct sl_class *size_class;
static struct actor {
    struct sl_cache *cache;
    uint64_t *objects[MOST_OBJECTS];
    size_t first, end;
} actors[MOST_ACTORS];

static void allocate(struct actor *actor, struct sl_cache *cache)
{
    uint64_t *object = sl_cache_alloc(cache, size_class->object_bytes);
    if (!object)
        machine_fail("an allocation failed");
    for (const struct actor *other = actors; other < actors + MOST_ACTORS; other++) {
        for (size_t index = other->first; index < other->end; index++) {
            if (other->objects[index] == object)
                machine_fail("an object was given out twice");
        }
    }
    *object = (uintptr_t)object;
    actor->objects[actor->end++] = object;
}

static void free_oldest(struct actor *actor)
{
    uint64_t *object = actor->objects[actor->first++];
    if (*object != (uintptr_t)object)
        machine_fail("a live object was overwritten, or its page released");
    sl_cache_free(actor->cache, object);
}

static void act(uint32_t number, char call)
{
    struct actor *actor = &actors[number];
    if (call == 'a')
        allocate(actor, actor->cache);
    if (call == 'f')
        free_oldest(actor);
    while (call == 'F' && actor->first < actor->end)
        free_oldest(actor);
    if (call == 'l') {
        sl_gate_enter(actor->cache);
        sl_cache_flush(actor->cache);
        sl_gate_leave(actor->cache);
    }
    if (call == 'd') {
        sl_gate_enter(actor->cache);
        sl_cache_local_decay(&actor->cache->bins);
        sl_gate_leave(actor->cache);
    }
    if (call == 'x') {
        sl_cache_destroy(actor->cache);
        actor->cache = sl_cache_create(heap);
    }
    if (call == 't')
        sl_cache_trim(actor->cache);
}

static void set_up(const struct scenario *scenario, const struct sl_config *config)
{
    struct sl_error error;
    struct sl_config without_check = *config;
    without_check.check = false;
    cache_referee_wrap(&without_check, machine_fail);
    if (!(heap = sl_catalog_build_heap(&without_check, &error)))
        machine_fail("%s", error.message);
    for (uint32_t number = 0; number < MOST_ACTORS; number++) {
        machine.fiber->core = number;
        actors[number] = (struct actor){.cache = sl_cache_create(heap)};
    }
    machine.fiber->core = 0;
    const struct sl_classes *classes = &heap->spans.classes;
    for (size_class = &classes->of[sl_class_of(classes, classes->most_bytes)];
         size_class->objects < LEAST_SPAN_OBJECTS && size_class > &classes->of[1];)
        size_class--;
    for (uint32_t index = 0; index < sl_min(2U * size_class->objects + 2, MOST_DEALT); index++)
        allocate(&actors[index % scenario->settings[0]], actors[0].cache);
}

static void judge(void)
{
    struct sl_error error;
    struct sl_stats stats;
    for (uint32_t number = 0; number < MOST_ACTORS; number++) {
        act(number, 'F');
        act(number, 'l');
    }
    sl_gate_enter(actors[0].cache);
    sl_cache_flush_kept(heap);
    sl_gate_leave(actors[0].cache);
    if (!sl_heap_audit(heap, &error))
        machine_fail("%s", error.message);
    sl_heap_stats(heap, &stats);
    if (stats.live_bytes + stats.cached_bytes + stats.spare_bytes != 0)
        machine_fail("all was freed, yet %lu bytes are live, %lu cached and %lu in spans",
                     (unsigned long)stats.live_bytes, (unsigned long)stats.cached_bytes,
                     (unsigned long)stats.spare_bytes);
}

#define CALLS .set_up = set_up, .act = act, .judge = judge

const struct scenario heap_scenarios[] = {
    {"heap/remote-frees", 4, {"aaF", "Fl", "Fl"}, {3}, CALLS},
    {"heap/last-free", 4, {"Fla", "Fla"}, {2}, CALLS},
    {"heap/thread-exit", 3, {"afxa", "Fxa"}, {2}, CALLS},
    {"heap/scavenging", 1, {"Fla", "flt"}, {2}, CALLS},
    {"cache/overflow", 1, {"Faaal", "Flaa"}, {2}, CALLS},
    {"cache/decay", 1, {"fdda", "Fddxa"}, {2}, CALLS},
    {0},
};
