/* A page heap under many threads. */
#include "harness/common/util.h"
#include "harness/verify/check/check.h"

#include <spanlab/bits.h>

#include <inttypes.h>

enum { HELD = 16, LONGEST = 32, PAGES_EACH = 2048 };

static uint64_t heap_pages;
/* Who has each page: relaxed, to find an overlap, and plain, for the page heap to order. */
static _Atomic uint32_t *owners;
static uint32_t *memory;

static void own(const struct tester *tester, struct sl_run run, const char *call)
{
    uint32_t name = tester->index + 1;
    for (uint64_t page = run.first; page - run.first < run.pages; page++) {
        if (page >= heap_pages)
            check_fail("%s gave out page %" PRIu64 ", which it was never given", call, page);
        uint32_t owner = sl_exchange(&owners[page], name, relaxed);
        if (owner != 0)
            check_fail("%s gave %" PRIu64 "+%" PRIu64
                       " to thread %u while thread %u had page %" PRIu64,
                       call, run.first, run.pages, name, owner, page);
        memory[page] = name;
    }
}

static void disown(struct sl_run run)
{
    for (uint64_t page = run.first; page < run.first + run.pages; page++) {
        memory[page] = 0;
        sl_store(&owners[page], 0, relaxed);
    }
}

static void borrow_window(struct tester *tester)
{
    struct sl_window window;
    if (!fixture.pages->take_window(fixture.instance, &tester->thread, &window))
        check_fail("take_window failed although most pages are free");
    for (uint64_t bits = window.free; bits; bits &= bits - 1)
        own(tester, (struct sl_run){window.first + sl_lowest_bit(bits), 1}, "take_window");
    for (uint64_t bits = window.free; bits; bits &= bits - 1)
        disown((struct sl_run){window.first + sl_lowest_bit(bits), 1});
    fixture.pages->return_window(fixture.instance, &tester->thread, &window);
}

static struct sl_run take_any(struct tester *tester)
{
    uint64_t pages = random_magnitude(&tester->random, 1, LONGEST);
    struct sl_run wanted = {random_below(&tester->random, heap_pages), pages};
    struct sl_grant grant;
    uint64_t choice = random_below(&tester->random, 8);
    if (choice == 0)
        borrow_window(tester);
    if (choice == 1 &&
        fixture.pages->take_idle(fixture.instance, &tester->thread, pages, 1, &grant.run))
        own(tester, grant.run, "take_idle");
    else if (choice == 2 && fixture.pages->claim(fixture.instance, &tester->thread, wanted, &grant))
        own(tester, grant.run, "claim");
    else if (fixture.pages->alloc(fixture.instance, &tester->thread, pages, 1, &grant))
        own(tester, grant.run, "alloc");
    else
        check_fail("alloc(%" PRIu64 ") failed although most pages are free", pages);
    return grant.run;
}

static void act_at_random(struct tester *tester)
{
    if (!fixture.pages->grow(fixture.instance, &tester->thread,
                             (struct sl_run){tester->index * PAGES_EACH, PAGES_EACH}))
        check_fail("grow failed, with metadata to be had");
    struct sl_run runs[HELD] = {{0}};
    for (bool going = true; going;) {
        going = has_time(tester);
        for (struct sl_run *run = runs; run < runs + HELD; run++) {
            disown(*run);
            if (run->pages)
                fixture.pages->free(fixture.instance, &tester->thread, *run,
                                    random_below(&tester->random, 3) == 0);
            if (going)
                *run = take_any(tester);
        }
        (void)fixture.pages->usage(fixture.instance);
        heartbeat();
    }
}

void pages_check_sharing(const struct check *check)
{
    fixture_open(check->config, SL_PART_PAGE_HEAP);
    heap_pages = check->team.threads * PAGES_EACH;
    owners = new_array(heap_pages, sizeof *owners);
    memory = new_array(heap_pages, sizeof *memory);
    run_threads(check->team, act_at_random);
    fixture_require_free(heap_pages);
    fixture_close();
}
