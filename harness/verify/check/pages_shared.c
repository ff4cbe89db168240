/* A page heap under many threads. */
#include "harness/common/basics.h"
#include "harness/common/util.h"
#include "harness/verify/check/crowd.h"
#include "harness/verify/check/isolate.h"

#include <spanlab/bits.h>

#include <inttypes.h>
#include <stdlib.h>

enum { HELD = 16, LONGEST = 32, PAGES_EACH = 2048 };

struct round {
    struct rig *rig;
    uint64_t seed;
    uint64_t deadline;
    uint64_t pages;
    /* Who has each page: relaxed, to find an overlap, and plain, for the page heap to order. */
    _Atomic uint32_t *owners;
    uint32_t *memory;
};

struct player {
    struct round *round;
    uint32_t name;
    struct sl_thread thread;
    uint64_t random;
};

static void own(const struct player *player, struct sl_run run, const char *call)
{
    struct round *round = player->round;
    for (uint64_t page = run.first; page - run.first < run.pages; page++) {
        if (page >= round->pages)
            check_fail("%s gave out page %" PRIu64 ", which it was never given", call, page);
        uint32_t owner = sl_exchange(&round->owners[page], player->name, relaxed);
        if (owner != 0)
            check_fail("%s gave %" PRIu64 "+%" PRIu64
                       " to thread %u while thread %u had page %" PRIu64,
                       call, run.first, run.pages, player->name, owner, page);
        round->memory[page] = player->name;
    }
}

static void disown(const struct player *player, struct sl_run run)
{
    for (uint64_t page = run.first; page < run.first + run.pages; page++) {
        player->round->memory[page] = 0;
        sl_store(&player->round->owners[page], 0, relaxed);
    }
}

static void borrow_window(struct player *player)
{
    struct rig *rig = player->round->rig;
    struct sl_window window;
    if (!rig->pages->take_window(rig->instance, &player->thread, &window))
        check_fail("take_window failed although most pages are free");
    for (uint64_t bits = window.free; bits; bits &= bits - 1)
        own(player, (struct sl_run){window.first + sl_lowest_bit(bits), 1}, "take_window");
    for (uint64_t bits = window.free; bits; bits &= bits - 1)
        disown(player, (struct sl_run){window.first + sl_lowest_bit(bits), 1});
    rig->pages->return_window(rig->instance, &player->thread, &window);
}

static struct sl_run take_any(struct player *player)
{
    struct rig *rig = player->round->rig;
    uint64_t pages = random_magnitude(&player->random, 1, LONGEST);
    struct sl_run wanted = {random_below(&player->random, player->round->pages), pages};
    struct sl_grant grant;
    uint64_t choice = random_below(&player->random, 8);
    if (choice == 0)
        borrow_window(player);
    if (choice == 1 && rig->pages->take_idle(rig->instance, &player->thread, pages, 1, &grant.run))
        own(player, grant.run, "take_idle");
    else if (choice == 2 && rig->pages->claim(rig->instance, &player->thread, wanted, &grant))
        own(player, grant.run, "claim");
    else if (rig->pages->alloc(rig->instance, &player->thread, pages, 1, &grant))
        own(player, grant.run, "alloc");
    else
        check_fail("alloc(%" PRIu64 ") failed although most pages are free", pages);
    return grant.run;
}

static void play(void *shared, uint32_t index)
{
    struct round *round = shared;
    struct rig *rig = round->rig;
    struct player player = {round, index + 1, .random = round->seed + index};
    if (!rig->pages->grow(rig->instance, &player.thread,
                          (struct sl_run){index * PAGES_EACH, PAGES_EACH}))
        check_fail("grow failed, with metadata to be had");
    struct sl_run runs[HELD] = {{0}};
    for (bool going = true; going;) {
        going = now_ns() < round->deadline;
        for (struct sl_run *run = runs; run < runs + HELD; run++) {
            disown(&player, *run);
            if (run->pages)
                rig->pages->free(rig->instance, &player.thread, *run,
                                 random_below(&player.random, 3) == 0);
            if (going)
                *run = take_any(&player);
        }
        (void)rig->pages->usage(rig->instance);
        check_pulse();
    }
}

void pages_check_sharing(const struct subject *subject)
{
    uint32_t threads = crowd_size(subject);
    struct round round = {rig_open_page_heap(&subject->config), subject->seed,
                          now_ns() + (uint64_t)(subject->seconds * 1e9),
                          .pages = threads * PAGES_EACH};
    round.owners = new_array(round.pages, sizeof *round.owners);
    round.memory = new_array(round.pages, sizeof *round.memory);
    crowd_run(threads, subject->seed, play, &round);

    struct rig *rig = round.rig;
    struct sl_page_usage usage = rig->pages->usage(rig->instance);
    if (usage.idle_pages + usage.released_pages != round.pages)
        check_fail("all %" PRIu64 " pages were freed, but usage counts %" PRIu64, round.pages,
                   usage.idle_pages + usage.released_pages);
    uint64_t merged = round.pages;
    while (rig->pages->merging != SL_MERGE_ALL && sl_bit_count(merged) > 1)
        merged &= merged - 1;
    if (!rig->pages->alloc(rig->instance, &rig->thread, merged, 1, &(struct sl_grant){0}))
        check_fail("all %" PRIu64 " pages were freed, but they are not one run", round.pages);
    rig_close(rig);
    free(round.owners);
    free(round.memory);
}
