/* A page heap under one thread, against a model with a byte for each page. */
#include "core/base/os.h"
#include "harness/verify/check/check.h"

#include <spanlab/bits.h>

#include <inttypes.h>

#define PAGE "%" PRIu64
#define RUN PAGE "+" PAGE

enum { PAGES = 12288, SLOTS = 400, STEPS = SL_SANITIZED ? 1500 : MOST_SCRIPT_STEPS };
enum { GROW, CLAIM, WINDOW, TAKE_IDLE, ALLOC, FREE };
enum page_state { ABSENT, USED, IDLE, RELEASED };

static struct {
    uint64_t base; /* the first page that the model has */
    uint32_t granule;
    uint8_t pages[PAGES + 1];
    uint64_t counts[RELEASED + 1];
    struct sl_run held[SLOTS];
} model;

static enum page_state state_of(uint64_t page)
{
    return page - model.base < PAGES ? model.pages[page - model.base] : ABSENT;
}

static void set_state(struct sl_run run, enum page_state state)
{
    for (uint8_t *page = &model.pages[run.first - model.base]; run.pages-- > 0; page++) {
        model.counts[*page]--;
        model.counts[ *page = (uint8_t)state]++;
    }
}

static uint64_t free_from(uint64_t page)
{
    uint64_t length = 0;
    while (state_of(page + length) >= IDLE)
        length++;
    return length;
}

/* The free run that the declared policy picks. It has no pages if none fits. */
static struct sl_run model_find(uint64_t pages)
{
    struct sl_run best = {0};
    for (struct sl_run run = {model.base, 0}; run.first < model.base + PAGES;
         run.first += run.pages + 1) {
        run.pages = free_from(run.first);
        if (run.pages >= pages && (best.pages == 0 || run.pages < best.pages))
            best = run;
        if (best.pages && fixture.pages->placement != SL_PLACE_BEST_FIT)
            break;
    }
    return best;
}

/* A free block of 2^n pages at a multiple of 2^n that has room. It has no pages if there is none.
 */
static struct sl_run model_find_buddy(uint64_t pages)
{
    uint64_t block = (uint64_t)1 << sl_log2_up(pages);
    for (uint64_t first = sl_round_up(model.base, block); first < model.base + PAGES;) {
        uint64_t length = free_from(first);
        if (length >= block)
            return (struct sl_run){first, block};
        first += block;
    }
    return (struct sl_run){0};
}

/* `idle` is what the page heap says of the run, if it says anything. */
static void take(uint32_t slot, struct sl_run run, const struct sl_run *idle)
{
    narrate(" gives " RUN "\n", run.first, run.pages);
    struct sl_run due = {0};
    for (uint64_t page = run.first; page < run.first + run.pages; page++) {
        if (state_of(page) < IDLE)
            check_fail("it gave out page " PAGE ", which %s", page,
                       state_of(page) == USED ? "is in use" : "it was never given");
        if (state_of(page) == IDLE) {
            due.first = due.pages ? due.first : page;
            due.pages = page + 1 - due.first;
        }
    }
    if (idle && (idle->pages != due.pages || (due.pages && idle->first != due.first)))
        check_fail("the grant says that " RUN " is idle, but " RUN " is", idle->first, idle->pages,
                   due.first, due.pages);
    set_state(run, USED);
    model.held[slot] = run;
}

static void try_grow(const struct step *step)
{
    struct sl_run run = {model.base + step->where, 0};
    while (run.pages < step->amount && step->where + run.pages < PAGES &&
           state_of(run.first + run.pages) == ABSENT)
        run.pages++;
    if (run.pages == 0)
        return;
    narrate("grow(" RUN ")\n", run.first, run.pages);
    if (!fixture.pages->grow(fixture.instance, &fixture.thread, run))
        check_fail("grow failed, with metadata to be had");
    set_state(run, RELEASED);
}

static void try_alloc(const struct step *step)
{
    uint64_t alignment = step->detail % 8 ? 1 : (uint64_t)1 << step->detail / 8 % 10;
    struct sl_run buddy = model_find_buddy(step->amount + alignment - 1);
    struct sl_run due = fixture.pages->merging == SL_MERGE_BUDDIES
                            ? buddy
                            : model_find(step->amount + alignment - 1);
    struct sl_grant grant;
    narrate(alignment > 1 ? "alloc(" PAGE ", aligned to " PAGE ")" : "alloc(" PAGE ")",
            step->amount, alignment);
    if (!fixture.pages->alloc(fixture.instance, &fixture.thread, step->amount, alignment, &grant)) {
        narrate(" fails\n");
        if (due.pages)
            check_fail("alloc failed although " RUN " is free: were its parts merged?%s", due.first,
                       due.pages,
                       buddy.pages ? ""
                                   : " A page heap that merges only buddies declares .merging = "
                                     "SL_MERGE_BUDDIES.");
        return;
    }
    struct sl_run run = grant.run;
    bool placed = fixture.pages->placement == SL_PLACE_FIRST_FIT
                      ? run.first == due.first
                      : state_of(run.first - 1) < IDLE && free_from(run.first) == due.pages;
    take(step->slot, run, &grant.idle);
    if (run.pages != step->amount || run.first % alignment != 0)
        check_fail("the run has the wrong %s", run.pages != step->amount ? "length" : "alignment");
    if (!placed && alignment == 1 && fixture.pages->placement != SL_PLACE_ANY)
        check_fail("%s fit would take the start of the free run " RUN,
                   fixture.pages->placement == SL_PLACE_FIRST_FIT ? "first" : "best", due.first,
                   due.pages);
}

static void try_claim(const struct step *step)
{
    struct sl_run run = {model.base + step->where, step->amount};
    struct sl_grant grant;
    narrate("claim(" RUN ")", run.first, run.pages);
    if (fixture.pages->claim(fixture.instance, &fixture.thread, run, &grant)) {
        take(step->slot, run, &grant.idle);
        if (grant.run.first != run.first || grant.run.pages != run.pages)
            check_fail("claim granted " RUN " instead", grant.run.first, grant.run.pages);
        return;
    }
    narrate(" fails\n");
    if (free_from(run.first) >= run.pages)
        check_fail("claim failed although all of the run is free");
}

/* Frees a held run, or only its tail. */
static void try_free(const struct step *step)
{
    struct sl_run *held = &model.held[step->slot];
    uint64_t kept = step->detail % 4 ? 0 : held->pages / 2;
    struct sl_run run = {held->first + kept, held->pages - kept};
    bool released = step->detail / 4 % 4 == 0;
    narrate("free(" RUN "%s)\n", run.first, run.pages, released ? ", released" : "");
    fixture.pages->free(fixture.instance, &fixture.thread, run, released);
    set_state(run, released ? RELEASED : IDLE);
    held->pages = kept;
}

/* Keeps one run of the window's pages, and returns the rest. */
static void try_window(const struct step *step)
{
    struct sl_window window = {0};
    struct sl_run due = model_find(1);
    narrate("take_window");
    if (!fixture.pages->take_window(fixture.instance, &fixture.thread, &window)) {
        narrate(" fails\n");
        if (due.pages)
            check_fail("take_window failed although page " PAGE " is free", due.first);
        return;
    }
    narrate(" at " PAGE, window.first);
    if (!window.free || window.first % SL_WINDOW_PAGES != 0 ||
        (fixture.pages->placement == SL_PLACE_FIRST_FIT &&
         due.first - window.first >= SL_WINDOW_PAGES))
        check_fail("the window is empty, not aligned, or not where first fit would go");
    for (uint32_t bit = 0; bit < SL_WINDOW_PAGES; bit++) {
        enum page_state state = state_of(window.first + bit);
        if ((window.free >> bit & 1) != (state >= IDLE) ||
            (window.released >> bit & 1) != (state == RELEASED))
            check_fail("the window is wrong about page " PAGE, window.first + bit);
    }
    uint64_t kept =
        sl_lowest_run(window.free & step->detail ? window.free & step->detail : window.free);
    narrate(", returned but for a part,");
    take(step->slot, (struct sl_run){window.first + sl_lowest_bit(kept), sl_bit_count(kept)}, NULL);
    window.free &= ~kept;
    window.released &= ~kept;
    fixture.pages->return_window(fixture.instance, &fixture.thread, &window);
}

static bool releasable(uint64_t end)
{
    const uint8_t *group = &model.pages[end - model.granule];
    bool idle = false;
    for (const uint8_t *page = group; page < group + model.granule; page++) {
        if (*page < IDLE)
            return false;
        idle |= *page == IDLE;
    }
    return idle;
}

static void try_take_idle(const struct step *step)
{
    uint64_t end = PAGES;
    while (end > 0 && !releasable(end))
        end -= model.granule;
    uint64_t first = end;
    while (first > 0 && end - first < step->amount && releasable(first))
        first -= model.granule;
    struct sl_run run = {0};
    narrate("take_idle(" PAGE ", in groups of %u)", step->amount, model.granule);
    if (fixture.pages->take_idle(fixture.instance, &fixture.thread, step->amount, model.granule,
                                 &run)) {
        take(step->slot, run, NULL);
    } else {
        narrate(" fails\n");
        run.pages = 0;
    }
    if (run.pages != end - first || (run.pages && run.first != model.base + first))
        check_fail("the highest run to release is " RUN, model.base + first, end - first);
}

void pages_play(const struct check *script)
{
    /* Both ends of the address space, and a boundary of each level of Go's summaries. */
    static const uint64_t bases[] = {0, (1 << 15) - PAGES / 2, (1 << 18) - PAGES / 2,
                                     (5 << 21) - PAGES / 2, SL_PAGE_LIMIT - PAGES};
    static void (*const takers[])(const struct step *) = {try_grow, try_claim, try_window,
                                                          try_take_idle, try_alloc};
    fixture_open(script->config, SL_PART_PAGE_HEAP);
    model.base = bases[script->number % SL_COUNT_OF(bases)];
    model.granule = script->number % 2 ? 8 : 1;
    for (const struct step *step = script->steps; step < script->steps + script->count; step++) {
        /* Only grow may need metadata. */
        sl_store(&fixture.meta.starved, step->kind != GROW, relaxed);
        bool holds = model.held[step->slot].pages > 0;
        if (step->kind == FREE && holds)
            try_free(step);
        else if (step->kind == GROW || (step->kind != FREE && !holds))
            takers[step->kind](step);
        struct sl_page_usage usage = fixture.pages->usage(fixture.instance);
        if (usage.idle_pages != model.counts[IDLE] ||
            usage.released_pages != model.counts[RELEASED])
            check_fail("usage says " PAGE " idle and " PAGE " released pages, but there are " PAGE
                       " and " PAGE,
                       usage.idle_pages, usage.released_pages, model.counts[IDLE],
                       model.counts[RELEASED]);
        heartbeat();
    }
    fixture_close();
}

static uint64_t random_length(uint64_t *random)
{
    static const uint64_t edges[] = {1, 64, 128, 512, 1024, 4096};
    if (random_below(random, 8) == 0)
        return sl_max(edges[random_below(random, 6)] + random_below(random, 3) - 1, 1);
    return random_magnitude(random, 1, 200);
}

void pages_write_script(struct check *script, uint64_t *random)
{
    script->count = STEPS;
    for (size_t index = 0; index < STEPS; index++) {
        struct step *step = &script->steps[index];
        /* The heap fills and empties in waves. */
        bool freeing = random_below(random, 100) < (index / 500 % 2 ? 75 : 35);
        step->kind = freeing ? FREE : (uint32_t)sl_min(random_below(random, 8), ALLOC);
        step->slot = (uint32_t)random_below(random, sl_min(8 + index / 16, SLOTS));
        step->amount = random_length(random) * (step->kind == GROW ? 8 : 1);
        step->where = random_below(random, PAGES);
        step->detail = random_next(random);
    }
}

static void expect(bool fact, const char *text)
{
    narrate("%s\n", text);
    if (!fact)
        check_fail("it is not so that %s", text);
    heartbeat();
}

void pages_check_terabyte(const struct check *check)
{
    /* A page heap may reserve some bytes of addresses for each page. */
    uint64_t pages = sl_min((uint64_t)1 << (SL_SANITIZED ? 23 : 27), sl_os_address_limit() / 256);
    fixture_open(check->config, SL_PART_PAGE_HEAP);
    const struct sl_page_heap_ops *ops = fixture.pages;
    void *heap = fixture.instance;
    struct sl_thread *thread = &fixture.thread;
    struct sl_grant most;
    struct sl_grant rest;
    struct sl_run idle;
    narrate_from_now_on();
    narrate("with N = " PAGE ":\n", pages);
    expect(ops->grow(heap, thread, (struct sl_run){1000, pages}), "grow(1000+N) succeeds");
    expect(!ops->alloc(heap, thread, pages + 1, 1, &most), "alloc(N + 1) fails");
    expect(ops->claim(heap, thread, (struct sl_run){1000, 3}, &rest), "claim(1000+3) succeeds");
    if (ops->merging == SL_MERGE_ALL) {
        expect(ops->alloc(heap, thread, pages - 3, 1, &most) && most.run.first == 1003,
               "alloc(N - 3) gives the rest");
    } else {
        expect(ops->alloc(heap, thread, ((uint64_t)1 << sl_log2_up(pages + 1)) / 4, 1, &most),
               "alloc of the largest power of two up to N / 2 succeeds");
        ops->free(heap, thread, most.run, true);
        expect(ops->claim(heap, thread, (struct sl_run){1003, pages - 3}, &most),
               "after that is freed, claim(1003+N-3) succeeds");
    }
    /* A search hint now points past the end, and must not lead anyone into missing regions. */
    expect(!ops->alloc(heap, thread, 1, 1, &rest), "alloc(1) fails");
    expect(!ops->take_idle(heap, thread, 1, 1, &idle), "take_idle(1) fails");
    expect(ops->grow(heap, thread, (struct sl_run){SL_PAGE_LIMIT / 2, 1}) &&
               ops->alloc(heap, thread, 1, 1, &rest) && rest.run.first == SL_PAGE_LIMIT / 2,
           "alloc(1) gives a page that was added far away");
    ops->free(heap, thread, most.run, false);
    expect(ops->take_idle(heap, thread, 1, 1, &idle) && idle.first == 1000 + pages - 1,
           "after free(1003+N-3), take_idle(1) gives its last page");
    fixture_close();
}
