/* A cache policy in a real heap, with the referee between the two. */
#include "core/base/os.h"
#include "harness/common/basics.h"
#include "harness/common/util.h"
#include "harness/verify/check/cache_referee.h"
#include "harness/verify/check/crowd.h"
#include "harness/verify/check/isolate.h"
#include "variants/catalog/catalog.h"

#include <inttypes.h>
#include <stdlib.h>

enum { PILES = 8, MOST_PILED = 8192, STEPS = SL_SANITIZED ? 300 : 1500 };
enum { ALLOC, FREE, PAIRS, DECAY, NEW_THREAD, OVERSUBSCRIBE, KINDS };

/* One thread of a program. Each object holds its own address. */
struct player {
    struct sl_heap *heap;
    struct sl_cache *cache;
    struct sl_cache **sleepers; /* the caches that make the heap oversubscribed, or NULL */
    uintptr_t *piles[PILES][MOST_PILED];
    size_t heights[PILES];
};

static struct sl_heap *open_heap(const struct subject *subject, uint64_t setting)
{
    struct sl_config config = subject->config;
    struct sl_error error;
    /* A policy sees these two, so each combination is tried. */
    config.slow_start ^= setting & 1;
    config.split_bins ^= setting >> 1 & 1;
    config.large_cache = true;
    config.keep_caches = config.huge_pages = false;
    /* With no period's end, a script does the same each time. */
    config.idle_ms = 86400000;
    cache_referee_wrap(&config, check_fail);
    struct sl_heap *heap = sl_catalog_build_heap(&config, &error);
    if (!heap)
        check_fail("%s", error.message);
    return heap;
}

static uintptr_t *allocate(struct player *player, size_t bytes)
{
    uintptr_t *object = sl_cache_alloc(player->cache, bytes);
    if (!object)
        check_fail("there was no memory for %zu bytes", bytes);
    *object = (uintptr_t)object;
    return object;
}

static void release(struct player *player, uintptr_t *object)
{
    if (*object != (uintptr_t)object)
        check_fail("an object was given out twice, or damaged while it was live");
    *object = 0;
    sl_cache_free(player->cache, object);
}

/* With a stride of 1 in order, and otherwise scattered over their spans. */
static void free_from_pile(struct player *player, uint32_t pile, uint64_t count, uint64_t stride)
{
    uintptr_t **objects = player->piles[pile];
    for (size_t place = 0; count > 0 && player->heights[pile] > 0; count--, place += stride - 1) {
        size_t last = --player->heights[pile];
        size_t index = last - place % (last + 1);
        release(player, objects[index]);
        objects[index] = objects[last];
    }
}

static void toggle_sleepers(struct player *player)
{
    size_t count = 2 * (size_t)sl_os_cpu_count() + 5;
    bool ending = player->sleepers != NULL;
    narrate("%zu other threads %s\n", count, ending ? "end" : "start");
    player->sleepers = ending ? player->sleepers : new_array(count, sizeof(struct sl_cache *));
    for (size_t index = 0; index < count; index++) {
        if (ending)
            sl_cache_destroy(player->sleepers[index]);
        else
            player->sleepers[index] = sl_cache_create(player->heap);
    }
    if (ending) {
        free(player->sleepers);
        player->sleepers = NULL;
    }
}

static void perform(struct player *player, const struct step *step)
{
    size_t *height = &player->heights[step->slot];
    if (step->kind == ALLOC) {
        narrate("allocate %" PRIu64 " of %" PRIu64 " bytes onto pile %u\n", step->amount,
                step->where, step->slot);
        for (uint64_t left = step->amount; left > 0 && *height < MOST_PILED; left--)
            player->piles[step->slot][(*height)++] = allocate(player, step->where);
    } else if (step->kind == FREE) {
        narrate("free up to %" PRIu64 " of pile %u\n", step->amount, step->slot);
        free_from_pile(player, step->slot, step->amount, step->detail % 2 ? 1 : 67);
    } else if (step->kind == PAIRS) {
        narrate("allocate and free %" PRIu64 " bytes, %" PRIu64 " times\n", step->where,
                step->amount);
        for (uint64_t left = step->amount; left > 0; left--)
            release(player, allocate(player, step->where));
    } else if (step->kind == DECAY) {
        narrate("use 2 MiB of new memory twice, which makes the cache decay\n");
        for (int turn = 0; turn < 2; turn++)
            allocate(player, 2 * SL_MIB);
    } else if (step->kind == NEW_THREAD) {
        narrate("the thread ends, and another starts\n");
        sl_cache_destroy(player->cache);
        player->cache = must(sl_cache_create(player->heap));
    } else {
        toggle_sleepers(player);
    }
    check_pulse();
}

static struct player *open_player(struct sl_heap *heap)
{
    struct player *player = new_array(1, sizeof *player);
    player->heap = heap;
    player->cache = must(sl_cache_create(heap));
    return player;
}

static void close_player(struct player *player)
{
    for (uint32_t pile = 0; pile < PILES; pile++)
        free_from_pile(player, pile, MOST_PILED, 1);
    if (player->sleepers)
        toggle_sleepers(player);
    sl_cache_destroy(player->cache);
    free(player);
}

/* Only the blocks that made the caches decay are left. */
static void close_heap(struct sl_heap *heap)
{
    struct sl_error error;
    struct sl_stats stats;
    /* A span that was wholly free when it was exchanged stays listed until a purge. */
    struct sl_cache *trimmer = must(sl_cache_create(heap));
    sl_cache_trim(trimmer);
    sl_cache_destroy(trimmer);
    sl_heap_stats(heap, &stats);
    if (!sl_heap_audit(heap, &error))
        check_fail("%s", error.message);
    if (stats.live_bytes - stats.large_bytes + stats.cached_bytes + stats.spare_bytes != 0)
        check_fail("all objects were freed and all threads ended, yet spans are left");
    sl_heap_destroy(heap);
}

void cache_play(const struct script *script)
{
    struct sl_heap *heap = open_heap(script->subject, script->setting);
    struct player *player = open_player(heap);
    for (size_t index = 0; index < script->count; index++)
        perform(player, &script->steps[index]);
    close_player(player);
    close_heap(heap);
}

/* A pile mostly has one size, so that its frees overflow one bin again and again. */
static struct step random_step(uint64_t *random, uint64_t sizes[PILES], uint32_t kinds)
{
    struct step step = {.slot = (uint32_t)random_below(random, PILES),
                        .detail = random_next(random)};
    step.kind = (uint32_t)random_below(random, random_below(random, 8) ? PAIRS + 1 : kinds);
    if (sizes[step.slot] == 0 || random_below(random, 8) == 0)
        sizes[step.slot] = random_magnitude(random, 8, 128 * SL_KIB);
    step.where = sizes[step.slot];
    step.amount = random_magnitude(random, 1,
                                   step.kind == FREE ? 4 * MOST_PILED
                                                     : sl_min(MOST_PILED, 4 * SL_MIB / step.where));
    return step;
}

void cache_write_script(struct script *script, uint64_t *random, size_t number)
{
    uint64_t sizes[PILES] = {0};
    script->steps = new_array(STEPS, sizeof *script->steps);
    script->count = STEPS;
    script->setting = number;
    script->play = cache_play;
    for (size_t index = 0; index < STEPS; index++)
        script->steps[index] = random_step(random, sizes, KINDS);
}

struct round {
    struct sl_heap *heap;
    uint64_t seed;
    uint64_t deadline;
};

static void play_in_crowd(void *shared, uint32_t index)
{
    enum { MOST_DECAYS = 16 };
    const struct round *round = shared;
    struct player *player = open_player(round->heap);
    uint64_t random = round->seed + index;
    uint64_t sizes[PILES] = {0};
    uint32_t decays = 0;
    do {
        struct step step = random_step(&random, sizes, OVERSUBSCRIBE);
        if (step.kind != DECAY || ++decays <= MOST_DECAYS)
            perform(player, &step);
    } while (now_ns() < round->deadline);
    close_player(player);
}

void cache_check_threads(const struct subject *subject)
{
    struct round round = {open_heap(subject, 0), subject->seed,
                          now_ns() + (uint64_t)(subject->seconds * 1e9)};
    crowd_run(crowd_size(subject), subject->seed, play_in_crowd, &round);
    close_heap(round.heap);
}
