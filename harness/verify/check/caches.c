/* A cache policy in a real heap, with each of its answers checked. */
#include "core/base/os.h"
#include "harness/common/util.h"
#include "harness/verify/check/check.h"
#include "variants/catalog/catalog.h"

#include <glib.h>
#include <inttypes.h>

enum { PILES = 8, MOST_PILED = 8192, STEPS = SL_SANITIZED ? 300 : 1500 };
enum { ALLOC, FREE, PAIRS, DECAY, NEW_THREAD, OVERSUBSCRIBE, KINDS };

/* One thread of a program. Each object holds its own address. */
struct user {
    struct sl_cache *cache;
    GSList *sleepers; /* the caches that make the heap oversubscribed */
    uintptr_t *piles[PILES][MOST_PILED];
    size_t heights[PILES];
};

static struct sl_heap *heap;

static void open_heap(const struct check *check, uint64_t setting)
{
    struct sl_config config = *check->config;
    /* A policy sees these two, so each combination is tried. */
    config.slow_start ^= setting & 1;
    config.split_bins ^= setting >> 1 & 1;
    config.large_cache = true;
    config.keep_caches = false;
    /* With no period's end, a script does the same each time. */
    config.idle_ms = 86400000;
    heap = checked_heap(config);
}

static uintptr_t *allocate(struct user *user, size_t bytes)
{
    uintptr_t *object = sl_cache_alloc(user->cache, bytes);
    if (!object)
        check_fail("there was no memory for %zu bytes", bytes);
    *object = (uintptr_t)object;
    return object;
}

static void release(struct user *user, uintptr_t *object)
{
    if (*object != (uintptr_t)object)
        check_fail("an object was given out twice, or damaged while it was live");
    *object = 0;
    sl_cache_free(user->cache, object);
}

/* With a stride of 1 in order, and otherwise scattered over their spans. */
static void free_from_pile(struct user *user, uint32_t pile, uint64_t count, uint64_t stride)
{
    uintptr_t **objects = user->piles[pile];
    for (size_t place = 0; count > 0 && user->heights[pile] > 0; count--, place += stride - 1) {
        size_t last = --user->heights[pile];
        size_t index = last - place % (last + 1);
        release(user, objects[index]);
        objects[index] = objects[last];
    }
}

static void toggle_sleepers(struct user *user)
{
    size_t count = 2 * (size_t)sl_os_cpu_count() + 5;
    bool ending = user->sleepers != NULL;
    narrate("%zu other threads %s\n", count, ending ? "end" : "start");
    g_slist_free_full(g_steal_pointer(&user->sleepers), (GDestroyNotify)sl_cache_destroy);
    for (size_t index = 0; !ending && index < count; index++)
        user->sleepers = g_slist_append(user->sleepers, sl_cache_create(heap));
}

static void perform(struct user *user, const struct step *step)
{
    size_t *height = &user->heights[step->slot];
    if (step->kind == ALLOC) {
        narrate("allocate %" PRIu64 " of %" PRIu64 " bytes onto pile %u\n", step->amount,
                step->where, step->slot);
        for (uint64_t left = step->amount; left > 0 && *height < MOST_PILED; left--)
            user->piles[step->slot][(*height)++] = allocate(user, step->where);
    } else if (step->kind == FREE) {
        narrate("free up to %" PRIu64 " of pile %u\n", step->amount, step->slot);
        free_from_pile(user, step->slot, step->amount, step->detail % 2 ? 1 : 67);
    } else if (step->kind == PAIRS) {
        narrate("allocate and free %" PRIu64 " bytes, %" PRIu64 " times\n", step->where,
                step->amount);
        for (uint64_t left = step->amount; left > 0; left--)
            release(user, allocate(user, step->where));
    } else if (step->kind == DECAY) {
        narrate("use 2 MiB of new memory twice, which makes the cache decay\n");
        for (int turn = 0; turn < 2; turn++)
            allocate(user, 2 * SL_MIB);
    } else if (step->kind == NEW_THREAD) {
        narrate("the thread ends, and another starts\n");
        sl_cache_destroy(user->cache);
        user->cache = must(sl_cache_create(heap));
    } else {
        toggle_sleepers(user);
    }
    heartbeat();
}

static struct user *open_user(void)
{
    struct user *user = new_array(1, sizeof *user);
    user->cache = must(sl_cache_create(heap));
    return user;
}

static void close_user(struct user *user)
{
    for (uint32_t pile = 0; pile < PILES; pile++)
        free_from_pile(user, pile, MOST_PILED, 1);
    if (user->sleepers)
        toggle_sleepers(user);
    sl_cache_destroy(user->cache);
    free(user);
}

/* Only the blocks that made the caches decay are left. */
static void close_heap(void)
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

void cache_play(const struct check *script)
{
    open_heap(script, script->number);
    struct user *user = open_user();
    for (size_t index = 0; index < script->count; index++)
        perform(user, &script->steps[index]);
    close_user(user);
    close_heap();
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

void cache_write_script(struct check *script, uint64_t *random)
{
    uint64_t sizes[PILES] = {0};
    script->count = STEPS;
    for (size_t index = 0; index < STEPS; index++)
        script->steps[index] = random_step(random, sizes, KINDS);
}

static void act_at_random(struct tester *tester)
{
    enum { MOST_DECAYS = 16 };
    struct user *user = open_user();
    uint64_t sizes[PILES] = {0};
    uint32_t decays = 0;
    do {
        struct step step = random_step(&tester->random, sizes, OVERSUBSCRIBE);
        if (step.kind != DECAY || ++decays <= MOST_DECAYS)
            perform(user, &step);
    } while (has_time(tester));
    close_user(user);
}

void cache_check_threads(const struct check *check)
{
    open_heap(check, 0);
    run_threads(check->team, act_at_random);
    close_heap();
}
