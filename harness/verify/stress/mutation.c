/*
 * Random mutation of one shared graph in a collected heap. Each lane runs one short-lived thread
 * after another. The threads move pointers between objects, globals and their stacks, which is what
 * hides objects from a marker. check=on marks again in each cycle's last stop, and is the judge.
 */
#include "harness/verify/stress/stress.h"

#include "harness/common/util.h"
#include "harness/verify/isolate.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { GLOBALS = 2048, WEAK_GLOBALS = 256, SLOTS = 32, MOST_STEPS = 20000, LEAST_CYCLES = 8 };
#define MOST_LIVE_BYTES ((uint64_t)32 << 20)
#define MOST_RELEASE_NS ((uint64_t)5000000000)

/* An object is an array of these, and a link may lead to any of them. */
struct cell {
    struct cell *link;
    uint64_t seal; /* written before the object is shared */
    uint8_t *leaf; /* bytes without pointers, of which the first two say how many are alike */
};

static const struct sl_type cell_type = {
    sizeof(struct cell),
    (const uint64_t[]){SL_POINTER(struct cell, link) | SL_POINTER(struct cell, leaf)}};
static const struct sl_type pointer_type = {sizeof(void *), (const uint64_t[]){1}};

/* What a thread has for itself. */
struct lane {
    uint64_t random;
    struct sl_mutator *mutator;
    void **slots;
};

static struct sl_gc *gc;
static struct cell *globals[GLOBALS];
static struct sl_weak *weak_globals[WEAK_GLOBALS];
static _Atomic int64_t waiting_finalizers;      /* relaxed */
static _Atomic uint64_t all_steps, all_threads; /* relaxed: read after the threads have ended */

static void require(bool fact, const char *fault)
{
    if (!fact)
        check_fail("%s", fault);
}

static uint64_t below(struct lane *lane, uint64_t bound)
{
    return random_below(&lane->random, bound);
}

static struct cell *inspect(struct cell *cell)
{
    if (!cell)
        return NULL;
    require(cell->seal == ~(uintptr_t)cell, "a reachable object was overwritten");
    const uint8_t *leaf = sl_gc_read(&cell->leaf);
    require(!leaf || (leaf[0] >= 2 && leaf[leaf[0] - 1] == leaf[1]),
            "a reachable leaf was overwritten");
    return cell;
}

/* A cell a few links away from a root. */
static struct cell *wander(struct lane *lane)
{
    struct cell *cell = below(lane, 4) ? sl_gc_read(&globals[below(lane, GLOBALS)])
                                       : lane->slots[below(lane, SLOTS)];
    for (uint64_t hops = below(lane, 6); inspect(cell) && hops > 0; hops--) {
        struct cell *next = sl_gc_read(&cell->link);
        cell = next ? next : cell;
    }
    return cell;
}

static void *any_place(struct lane *lane)
{
    struct cell *cell = below(lane, 16) ? wander(lane) : NULL;
    return cell ? &cell->link : &globals[below(lane, GLOBALS)];
}

/* Its cells form a chain. Only the place of one of them is kept. */
static void make_object(struct lane *lane, void **slot)
{
    size_t count = random_magnitude(&lane->random, 1, below(lane, 256) ? 8 : 8000);
    struct cell *cells = count == 1 ? sl_gc_alloc(lane->mutator, &cell_type)
                                    : sl_gc_alloc_array(lane->mutator, &cell_type, count);
    require(cells, "an allocation failed");
    for (struct cell *cell = cells; cell < cells + count; cell++) {
        require(!cell->link && !cell->seal && !cell->leaf, "a new object is not zero");
        cell->seal = ~(uintptr_t)cell;
        sl_gc_write(lane->mutator, &cell->link, cell + 1 < cells + count ? cell + 1 : *slot);
    }
    *slot = cells + count - 1 - below(lane, count < 3 ? count : 3);
}

static void make_leaf(struct lane *lane)
{
    size_t bytes = random_magnitude(&lane->random, 2, below(lane, 256) ? 255 : 300000);
    uint8_t *leaf = sl_gc_alloc_bytes(lane->mutator, bytes);
    require(leaf, "an allocation failed");
    require(!leaf[0] && memcmp(leaf, leaf + 1, bytes - 1) == 0, "a new leaf is not zero");
    memset(leaf, (int)below(lane, 255) + 1, bytes);
    leaf[0] = (uint8_t)(bytes < 255 ? bytes : 255);
    struct cell *cell = wander(lane);
    if (cell)
        sl_gc_write(lane->mutator, &cell->leaf, leaf);
}

static void finalize(struct sl_mutator *mutator, void *weak)
{
    require(!sl_gc_weak_get(mutator, weak), "an object was finalized before it was dead");
    require(sl_gc_alloc_bytes(mutator, 16), "an allocation failed");
    sl_fetch_sub(&waiting_finalizers, 1, relaxed);
}

/* Takes what a weak pointer still leads to, or makes one with a finalizer that checks it. */
static void use_weakly(struct lane *lane, void **slot)
{
    struct sl_weak **place = &weak_globals[below(lane, WEAK_GLOBALS)];
    struct sl_weak *weak = sl_gc_read(place);
    if (weak && below(lane, 8)) {
        *slot = inspect(sl_gc_weak_get(lane->mutator, weak));
    } else if (*slot) {
        require((weak = sl_gc_weak_make(lane->mutator, *slot)), "an allocation failed");
        sl_gc_write(lane->mutator, place, weak);
        struct sl_finalizer *finalizer = sl_gc_add_finalizer(lane->mutator, *slot, finalize, weak);
        require(finalizer, "a finalizer could not be added");
        if (below(lane, 4) == 0)
            require(sl_gc_cancel_finalizer(lane->mutator, finalizer), "a reachable object died");
        else
            sl_fetch_add(&waiting_finalizers, 1, relaxed);
    }
}

static void do_something_rare(struct lane *lane, void **slot)
{
    struct sl_mutator *mutator = lane->mutator;
    uint64_t choice = below(lane, 64);
    if (choice == 0) {
        sl_gc_collect(mutator);
    } else if (choice == 1) {
        sl_gc_trim(mutator);
    } else if (choice < 32) {
        sl_gc_block(mutator);
        /* A callback. */
        make_object(lane, sl_gc_push(sl_gc_attach(gc), 1));
        sl_gc_detach(mutator);
        sleep_until_ns(now_ns() + random_magnitude(&lane->random, 1000, 1000000));
        sl_gc_unblock(mutator);
    } else {
        /* For a while, only a global that comes and goes has the object. */
        void *global = *slot;
        require(sl_gc_add_roots(mutator, &global, 1), "no memory for a root");
        *slot = NULL;
        make_leaf(lane);
        *slot = sl_gc_read(&global);
        require(sl_gc_remove_roots(mutator, &global), "a root was not found");
    }
}

static void step(struct lane *lane)
{
    void **slot = &lane->slots[below(lane, SLOTS)];
    uint64_t choice = below(lane, 1024);
    void *place = any_place(lane);
    if (choice < 256) {
        *slot = sl_gc_read(place);
        sl_gc_write(lane->mutator, place, NULL);
    } else if (choice < 384) {
        void *displaced = NULL;
        while (!sl_gc_cas(lane->mutator, place, &displaced, *slot))
            continue;
        *slot = displaced;
    } else if (choice < 386) {
        size_t count = random_magnitude(&lane->random, 1, GLOBALS / 2);
        sl_gc_copy(lane->mutator, &globals[below(lane, GLOBALS - count)],
                   &globals[below(lane, GLOBALS - count)], &pointer_type, count);
    } else if (choice < 576) {
        void *displaced = sl_gc_read(place);
        sl_gc_write(lane->mutator, place, *slot);
        *slot = choice % 2 ? displaced : NULL;
    } else if (choice < 608) {
        sl_gc_write(lane->mutator, place, wander(lane));
    } else if (choice < 640) {
        use_weakly(lane, slot);
    } else if (choice < 896) {
        make_object(lane, slot);
    } else if (choice < 1023) {
        make_leaf(lane);
    } else {
        do_something_rare(lane, slot);
    }
    sl_gc_safepoint(lane->mutator);
    heartbeat();
}

static void *live(void *random)
{
    struct lane *lane = &(struct lane){random_next(random), .mutator = sl_gc_attach(gc)};
    require(lane->mutator, "a thread could not attach");
    lane->slots = sl_gc_push(lane->mutator, SLOTS);
    uint64_t steps = random_magnitude(&lane->random, 100, MOST_STEPS);
    for (sl_fetch_add(&all_steps, steps, relaxed); steps > 0; steps--)
        step(lane);
    struct sl_gc_stats stats;
    sl_gc_stats(gc, &stats);
    for (size_t index = 0; stats.marked_bytes > MOST_LIVE_BYTES && index < GLOBALS; index++)
        sl_gc_write(lane->mutator, &globals[index], NULL);
    /* A thread may detach, or just end, or end while it is blocked. */
    uint64_t choice = below(lane, 3);
    if (choice == 0)
        sl_gc_detach(lane->mutator);
    else if (choice == 1)
        sl_gc_block(lane->mutator);
    return stats.cycles >= LEAST_CYCLES || stats.goal_bytes == UINT64_MAX ? random : NULL;
}

static void run_lane(struct tester *tester)
{
    for (void *enough = NULL; !enough || has_time(tester); sl_fetch_add(&all_threads, 1, relaxed))
        pthread_join(require_thread(live, &tester->random), &enough);
}

/* Pages that the scavenger is just releasing are in no account. Lost pages never come back. */
static bool all_pages_come_free(void)
{
    for (uint64_t end_ns = now_ns() + MOST_RELEASE_NS; now_ns() < end_ns;) {
        struct sl_gc_stats stats;
        heartbeat();
        sl_gc_stats(gc, &stats);
        if (stats.idle_bytes + stats.released_bytes == stats.heap_bytes)
            return true;
        sleep_until_ns(now_ns() + 1000000);
    }
    return false;
}

void stress_collector(struct sl_gc *collected, struct team team)
{
    gc = collected;
    struct sl_mutator *mutator = must(sl_gc_attach(gc));
    require(sl_gc_add_roots(mutator, globals, GLOBALS) &&
                sl_gc_add_roots(mutator, weak_globals, WEAK_GLOBALS),
            "no memory for a root");
    sl_gc_block(mutator);
    run_threads(team, run_lane);
    sl_gc_unblock(mutator);
    sl_gc_remove_roots(mutator, globals);
    sl_gc_remove_roots(mutator, weak_globals);
    sl_gc_collect(mutator);
    sl_gc_run_finalizers(mutator);
    require(sl_load(&waiting_finalizers, relaxed) == 0, "a finalizer did not run once");
    sl_gc_collect(mutator);
    struct sl_gc_stats stats;
    sl_gc_stats(gc, &stats);
    require(stats.objects + stats.object_bytes + stats.span_bytes == 0,
            "garbage is left after a collection with no roots");
    sl_gc_detach(mutator);
    require(all_pages_come_free(), "pages were lost");
    printf("ok: %" PRIu64 " mutations, %" PRIu64 " cycles verified, %" PRIu64
           " threads, seed %" PRIu64 "\n",
           sl_load(&all_steps, relaxed), stats.cycles, sl_load(&all_threads, relaxed), team.seed);
}
