/*
 * Scenarios on one page heap: `a` allocates, `f` frees, `w` borrows a window, `i` releases, `u`
 * reads the usage, and `g`, `G` and `B` grow. `l` allocates a run across page 64, `c` claims that
 * page, and `t` and `T` try for more pages than can be free. The settings are the length of each
 * thread's first run, and whether the rest of the heap is in use.
 */
#include "harness/verify/check/fixture.h"
#include "harness/virtual/c11/shadow.h"
#include "harness/virtual/explore/scenario.h"

#include <spanlab/bits.h>

enum { FIRST_PAGES = 192, PAGES = 256, LONG_PAGES = 40 };
enum { FIRST_LENGTH, REST };
/* A search that has failed may have left hints that nothing is free. */
enum { FREE, IN_USE, IN_USE_AND_SEARCHED };

static struct sl_thread threads[MOST_ACTORS];
static struct sl_run held[MOST_ACTORS];
static bool in_use[PAGES];
static uint32_t contents[PAGES]; /* plain, for the page heap to order */
static uint64_t heap_pages;
static const uint32_t *settings;

static void note(struct sl_run run, bool taken)
{
    for (uint64_t page = run.first; page - run.first < run.pages; page++) {
        if (page >= PAGES || in_use[page] == taken)
            machine_fail("page %lu was given out twice, or is not the heap's", (unsigned long)page);
        in_use[page] = taken;
        contents[page]++;
    }
}

static void give_back(uint32_t actor, struct sl_run run, bool released)
{
    note(run, false);
    if (run.pages > 0)
        fixture.pages->free(fixture.instance, &threads[actor], run, released);
}

/* Both threads' pages lie in one new part of the address space. */
static void grow_far_away(uint32_t actor)
{
    struct sl_run run = {SL_PAGE_LIMIT / 2 + 64 * (uint64_t)actor, 64};
    if (!fixture.pages->grow(fixture.instance, &threads[actor], run) ||
        !fixture.pages->claim(fixture.instance, &threads[actor], run, &(struct sl_grant){0}))
        machine_fail("a thread could not add pages and then claim them");
}

/* The two threads' pages meet at a multiple of every large power of two. */
static void grow_beside_boundary(uint32_t actor)
{
    if (!fixture.pages->grow(fixture.instance, &threads[actor],
                             (struct sl_run){SL_PAGE_LIMIT / 2 - (uint64_t)actor * PAGES, PAGES}))
        machine_fail("grow failed, with metadata to be had");
}

static void judge_boundary(void)
{
    if (!fixture.pages->alloc(fixture.instance, threads, 2 * (uint64_t)PAGES, 1,
                              &(struct sl_grant){0}))
        machine_fail("two threads added neighbouring runs, but they are not one run");
}

static void act(uint32_t actor, char call)
{
    struct sl_thread *thread = &threads[actor];
    struct sl_grant grant;
    struct sl_window window;
    if (call == 'a' || call == 'l') {
        uint64_t pages = call == 'l'              ? LONG_PAGES
                         : settings[FIRST_LENGTH] ? settings[FIRST_LENGTH]
                                                  : actor + 2;
        if (!fixture.pages->alloc(fixture.instance, thread, pages, 1, &grant))
            machine_fail("alloc failed although such a run was free all along");
        note(held[actor] = grant.run, true);
    } else if ((call == 't' || call == 'T') &&
               fixture.pages->alloc(fixture.instance, thread, call == 't' ? 2 : PAGES, 1, &grant)) {
        machine_fail("alloc gave out more pages than are free");
    } else if (call == 'c' &&
               fixture.pages->claim(fixture.instance, thread, (struct sl_run){64, 1}, &grant)) {
        note(held[actor] = grant.run, true);
    } else if (call == 'u') {
        (void)fixture.pages->usage(fixture.instance);
    } else if (call == 'B') {
        grow_beside_boundary(actor);
    } else if (call == 'G') {
        grow_far_away(actor);
    } else if (call == 'f') {
        give_back(actor, held[actor], false);
        held[actor].pages = 0;
    } else if (call == 'i' &&
               fixture.pages->take_idle(fixture.instance, thread, 4, 1, &grant.run)) {
        note(grant.run, true);
        give_back(actor, grant.run, true);
    } else if (call == 'w' && fixture.pages->take_window(fixture.instance, thread, &window)) {
        for (uint64_t bits = window.free; bits; bits &= bits - 1)
            note((struct sl_run){window.first + sl_lowest_bit(bits), 1}, true);
        for (uint64_t bits = window.free; bits; bits &= bits - 1)
            note((struct sl_run){window.first + sl_lowest_bit(bits), 1}, false);
        fixture.pages->return_window(fixture.instance, thread, &window);
    } else if (call == 'g' &&
               fixture.pages->grow(fixture.instance, thread,
                                   (struct sl_run){FIRST_PAGES, PAGES - FIRST_PAGES})) {
        heap_pages = PAGES;
    }
}

static void take_the_rest(void)
{
    struct sl_grant grant;
    /* So that the scripts' frees are not the first of their kind, and need change no hint. */
    act(MOST_ACTORS - 1, 'f');
    for (uint64_t page = 0; page < FIRST_PAGES; page++) {
        if (!in_use[page] &&
            fixture.pages->claim(fixture.instance, threads, (struct sl_run){page, 1}, &grant))
            note(grant.run, true);
    }
}

/* Each thread begins with a run, and the runs are neighbours. */
static void set_up(const struct scenario *scenario, const struct sl_config *config)
{
    shadow_exempt(in_use, sizeof in_use);
    settings = scenario->settings;
    fixture_open(config, SL_PART_PAGE_HEAP);
    heap_pages = FIRST_PAGES;
    for (uint64_t page = 0; page < PAGES; page++)
        in_use[page] = false;
    if (!fixture.pages->grow(fixture.instance, threads, (struct sl_run){0, FIRST_PAGES}))
        machine_fail("the page heap could not be made");
    for (uint32_t actor = 0; actor < MOST_ACTORS; actor++)
        act(actor, 'a');
    if (settings[REST] != FREE)
        take_the_rest();
    if (settings[REST] == IN_USE_AND_SEARCHED &&
        fixture.pages->alloc(fixture.instance, threads, 1, 1, &(struct sl_grant){0}))
        machine_fail("alloc gave out a page although none is free");
}

static void judge(void)
{
    for (uint32_t actor = 0; actor < MOST_ACTORS; actor++)
        act(actor, 'f');
    for (uint64_t page = 0; page < PAGES; page++)
        give_back(0, (struct sl_run){page, in_use[page]}, false);
    fixture_require_free(heap_pages);
}

static bool merges_all(const struct sl_config *config)
{
    return config->page_heap.merging == SL_MERGE_ALL;
}

#define CALLS .set_up = set_up, .act = act, .judge = judge

const struct scenario page_scenarios[] = {
    {"page-heap/neighbours", 4, {"fa", "fa", "f"}, CALLS},
    {"page-heap/all-calls", 4, {"fw", "fia", "gf"}, CALLS},
    {"page-heap/same-calls", 2, {"fiwcu", "fiwcu"}, CALLS},
    {"page-heap/far-growth", 1, {"G", "G"}, CALLS},
    {"page-heap/far-search", 1, {"G", "T", "i"}, CALLS},
    {"page-heap/boundary",
     1,
     {"B", "B"},
     .set_up = set_up,
     .act = act,
     .judge = judge_boundary,
     .applies = merges_all},
    /* In these two, a thread's own free must serve it, whatever the other is doing. */
    {"page-heap/full", 2, {"fa", "fa"}, {1, IN_USE_AND_SEARCHED}, CALLS},
    {"page-heap/failed-search", 2, {"t", "fa"}, {1, IN_USE}, CALLS},
    {"page-heap/long-runs", 2, {"fl", "fc", "fw"}, {8}, CALLS, .applies = merges_all},
    {0},
};
