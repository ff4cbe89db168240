/*
 * The contract in <spanlab/page_heap.h>, over every page heap, against a model with a byte for each
 * page. An argument picks a planted fault.
 */
#include "core/base/meta.h"
#include "tests/support/testing.h"
#include "variants/catalog/catalog.h"

#include <spanlab/bits.h>

enum { PAGES = 12288, MOST_HELD = 400, THREADS = 6 };
enum page_state { ABSENT, USED, IDLE, RELEASED };

extern const struct sl_page_heap_ops radix_with_stale_summary, freelist_with_missed_merge;

struct rig {
    const struct sl_page_heap_ops *ops;
    void *heap;
    struct sl_meta meta;
    struct sl_thread thread;
    uint64_t random;
    uint64_t base; /* the page that the model calls 0 */
    uint32_t granule;
    uint8_t pages[PAGES + 1];
    struct sl_run held[MOST_HELD + SL_WINDOW_PAGES];
    size_t held_count;
};

static struct rig *open_rig(void **state, uint64_t base)
{
    struct sl_entry lock;
    struct rig *rig = calloc(1, sizeof *rig);
    REQUIRE(rig && sl_catalog_entry(SL_PART_LOCK, 0, &lock));
    rig->ops = *state;
    rig->base = rig->random = base;
    sl_meta_init(&rig->meta, lock.value);
    rig->heap = rig->ops->create(&(struct sl_variant_env){&rig->meta, lock.value}, &rig->thread);
    return rig;
}

static void close_rig(struct rig *rig)
{
    if (rig->ops->destroy)
        rig->ops->destroy(rig->heap);
    sl_meta_destroy(&rig->meta);
    free(rig);
}

static uint64_t free_from(const struct rig *rig, uint64_t page)
{
    uint64_t length = 0;
    while (rig->pages[page + length] >= IDLE)
        length++;
    return length;
}

/* The start of the run that the declared policy picks, or PAGES. */
static uint64_t model_find(const struct rig *rig, uint64_t pages)
{
    uint64_t best = PAGES;
    uint64_t best_length = UINT64_MAX;
    for (uint64_t page = 0, length = 0; page < PAGES; page += length + 1) {
        length = free_from(rig, page);
        if (length >= pages && length < best_length &&
            (best == PAGES || rig->ops->placement == SL_PLACE_BEST_FIT)) {
            best = page;
            best_length = length;
        }
    }
    return best;
}

static void model_take(struct rig *rig, struct sl_run run, const struct sl_grant *grant)
{
    struct sl_run idle = {0};
    assert_in_range(run.first - rig->base, 0, PAGES - run.pages);
    for (uint64_t page = run.first; page < run.first + run.pages; page++) {
        assert_in_range(rig->pages[page - rig->base], IDLE, RELEASED);
        if (rig->pages[page - rig->base] == IDLE) {
            idle.first = idle.pages ? idle.first : page;
            idle.pages = page + 1 - idle.first;
        }
        rig->pages[page - rig->base] = USED;
    }
    if (grant) {
        assert_int_equal(grant->idle.pages, idle.pages);
        assert_true(idle.pages == 0 || grant->idle.first == idle.first);
    }
    rig->held[rig->held_count++] = run;
}

static uint64_t random_length(struct rig *rig)
{
    static const uint64_t edges[] = {1, 64, 128, 512, 1024, 4096};
    if (random_below(&rig->random, 8) == 0)
        return sl_max(edges[random_below(&rig->random, 6)] + random_below(&rig->random, 3) - 1, 1);
    return random_magnitude(&rig->random, 1, 200);
}

static void try_grow(struct rig *rig)
{
    uint64_t first = random_below(&rig->random, PAGES);
    uint64_t pages = 0;
    for (uint64_t most = 8 * random_length(rig);
         pages < most && first + pages < PAGES && rig->pages[first + pages] == ABSENT; pages++)
        rig->pages[first + pages] = RELEASED;
    assert_true(pages == 0 ||
                rig->ops->grow(rig->heap, &rig->thread, (struct sl_run){rig->base + first, pages}));
}

static void try_alloc(struct rig *rig)
{
    uint64_t pages = random_length(rig);
    uint64_t alignment =
        random_below(&rig->random, 8) ? 1 : (uint64_t)1 << random_below(&rig->random, 10);
    uint64_t expected = model_find(rig, pages + alignment - 1);
    struct sl_grant grant;
    if (!rig->ops->alloc(rig->heap, &rig->thread, pages, alignment, &grant)) {
        assert_int_equal(expected, PAGES);
        return;
    }
    uint64_t first = grant.run.first - rig->base;
    assert_int_equal(grant.run.pages, pages);
    assert_int_equal(grant.run.first % alignment, 0);
    assert_in_range(first, 0, PAGES - 1);
    if (alignment == 1 && rig->ops->placement != SL_PLACE_ANY) {
        /* Among short runs of one length, best fit may take any. */
        bool any_of_its_length =
            rig->ops->placement == SL_PLACE_BEST_FIT && free_from(rig, expected) < 128;
        assert_true(any_of_its_length ? first == 0 || rig->pages[first - 1] < IDLE
                                      : first == expected);
        assert_int_equal(free_from(rig, first), free_from(rig, expected));
    }
    model_take(rig, grant.run, &grant);
}

static void try_claim(struct rig *rig)
{
    uint64_t first = random_below(&rig->random, PAGES);
    struct sl_run run = {rig->base + first, random_length(rig)};
    struct sl_grant grant;
    bool claimed = rig->ops->claim(rig->heap, &rig->thread, run, &grant);
    assert_int_equal(claimed, free_from(rig, first) >= run.pages);
    if (claimed)
        model_take(rig, run, &grant);
}

/* Frees a held run, or only its tail. */
static void try_free(struct rig *rig)
{
    struct sl_run *held = &rig->held[random_below(&rig->random, rig->held_count)];
    uint64_t kept = random_below(&rig->random, 4) ? 0 : held->pages / 2;
    struct sl_run run = {held->first + kept, held->pages - kept};
    bool released = random_below(&rig->random, 4) == 0;
    rig->ops->free(rig->heap, &rig->thread, run, released);
    memset(&rig->pages[run.first - rig->base], released ? RELEASED : IDLE, run.pages);
    *held = kept ? (struct sl_run){held->first, kept} : rig->held[--rig->held_count];
}

static void try_window(struct rig *rig)
{
    struct sl_window window;
    uint64_t expected = model_find(rig, 1);
    assert_int_equal(rig->ops->take_window(rig->heap, &rig->thread, &window), expected < PAGES);
    if (expected == PAGES)
        return;
    assert_true(window.free != 0 && window.first % 64 == 0);
    assert_true(rig->ops->placement != SL_PLACE_FIRST_FIT ||
                window.first - rig->base == expected / 64 * 64);
    uint64_t used = window.free & random_next(&rig->random) & random_next(&rig->random) &
                    random_next(&rig->random);
    for (uint32_t bit = 0; bit < 64; bit++) {
        assert_int_equal(window.free >> bit & 1,
                         rig->pages[window.first - rig->base + bit] >= IDLE);
        assert_int_equal(window.released >> bit & 1,
                         rig->pages[window.first - rig->base + bit] == RELEASED);
        if (used >> bit & 1)
            model_take(rig, (struct sl_run){window.first + bit, 1}, NULL);
    }
    window.free &= ~used;
    window.released &= ~used;
    rig->ops->return_window(rig->heap, &rig->thread, &window);
}

static bool releasable(const struct rig *rig, uint64_t end)
{
    const uint8_t *group = &rig->pages[end - rig->granule];
    return !memchr(group, ABSENT, rig->granule) && !memchr(group, USED, rig->granule) &&
           memchr(group, IDLE, rig->granule);
}

static void try_take_idle(struct rig *rig)
{
    uint64_t most = random_length(rig);
    uint64_t end = PAGES;
    while (end > 0 && !releasable(rig, end))
        end -= rig->granule;
    uint64_t first = end;
    while (first > 0 && end - first < most && releasable(rig, first))
        first -= rig->granule;
    struct sl_run run;
    assert_int_equal(rig->ops->take_idle(rig->heap, &rig->thread, most, rig->granule, &run),
                     end > 0);
    if (end == 0)
        return;
    assert_int_equal(run.first, rig->base + first);
    assert_int_equal(run.pages, end - first);
    model_take(rig, run, NULL);
}

static void check_usage(const struct rig *rig)
{
    uint64_t counts[RELEASED + 1] = {0};
    for (uint64_t page = 0; page < PAGES; page++)
        counts[rig->pages[page]]++;
    assert_int_equal(rig->ops->usage(rig->heap).idle_pages, counts[IDLE]);
    assert_int_equal(rig->ops->usage(rig->heap).released_pages, counts[RELEASED]);
}

static void it_agrees_with_a_naive_model(void **state)
{
    /* Both ends of the address space, and a boundary of each level of summaries. */
    static const uint64_t bases[] = {0, (1 << 15) - PAGES / 2, (1 << 18) - PAGES / 2,
                                     (5 << 21) - PAGES / 2, SL_PAGE_LIMIT - PAGES};
    static void (*const operations[])(struct rig *) = {
        try_grow, try_claim, try_window, try_take_idle, try_alloc, try_alloc, try_alloc, try_alloc,
    };
    for (size_t index = 0; index < SL_COUNT_OF(bases); index++) {
        struct rig *rig = open_rig(state, bases[index]);
        rig->granule = index % 2 ? 8 : 1;
        for (int step = 0; step < (SL_SANITIZED ? 2500 : 25000); step++) {
            /* The heap fills and empties in waves. */
            uint64_t frees_in_100 = step / 500 % 2 ? 75 : 40;
            if (rig->held_count >= MOST_HELD ||
                (rig->held_count > 0 && random_below(&rig->random, 100) < frees_in_100))
                try_free(rig);
            else
                operations[random_below(&rig->random, SL_COUNT_OF(operations))](rig);
            if (step % 16 == 0)
                check_usage(rig);
        }
        close_rig(rig);
    }
}

static void runs_span_regions_in_a_terabyte_with_no_memory(void **state)
{
    uint64_t pages = (uint64_t)1 << (SL_SANITIZED ? 23 : 27);
    struct rig *rig = open_rig(state, 0);
    struct sl_grant first;
    struct sl_grant second;
    struct sl_run idle;
    assert_true(rig->ops->grow(rig->heap, &rig->thread, (struct sl_run){1000, pages}));
    assert_false(rig->ops->alloc(rig->heap, &rig->thread, pages + 1, 1, &first));
    assert_true(rig->ops->alloc(rig->heap, &rig->thread, pages - 3, 1, &first));
    assert_true(rig->ops->alloc(rig->heap, &rig->thread, 3, 1, &second));
    assert_int_equal(first.run.first + second.run.first, 1000 + 1000 + pages - 3);

    /* The search hint now points past the end, and must not lead anyone into missing regions. */
    assert_false(rig->ops->alloc(rig->heap, &rig->thread, 1, 1, &second));
    assert_false(rig->ops->take_idle(rig->heap, &rig->thread, 1, 1, &idle));
    assert_true(rig->ops->grow(rig->heap, &rig->thread, (struct sl_run){SL_PAGE_LIMIT / 2, 1}));
    assert_true(rig->ops->alloc(rig->heap, &rig->thread, 1, 1, &second));
    assert_int_equal(second.run.first, SL_PAGE_LIMIT / 2);
    rig->ops->free(rig->heap, &rig->thread, first.run, false);
    assert_true(rig->ops->take_idle(rig->heap, &rig->thread, 1, 1, &idle));
    assert_int_equal(idle.first, first.run.first + first.run.pages - 1);
    close_rig(rig);
}

/* rig->pages stands for the memory: plain writes, which only the page heap keeps apart. */
static void *share_heap(void *argument)
{
    static _Atomic uint8_t names;
    struct rig *rig = argument;
    struct sl_thread thread = {0};
    uint8_t name = sl_fetch_add(&names, 1, relaxed);
    uint64_t random = name;
    struct sl_run runs[16] = {{0}};
    for (int step = 0; step < 8000 + 16; step++) {
        struct sl_run *run = &runs[step % 16];
        struct sl_grant grant;
        REQUIRE(all_bytes_are(&rig->pages[run->first], run->pages, name));
        if (run->pages)
            rig->ops->free(rig->heap, &thread, *run, step % 3 == 0);
        if (step >= 8000)
            continue;
        if (step % 5 != 0 || !rig->ops->take_idle(rig->heap, &thread, 16, 1, &grant.run))
            REQUIRE(
                rig->ops->alloc(rig->heap, &thread, random_magnitude(&random, 1, 32), 1, &grant));
        *run = grant.run;
        memset(&rig->pages[run->first], name, run->pages);
    }
    return NULL;
}

static void threads_never_share_a_page(void **state)
{
    struct rig *rig = open_rig(state, 0);
    pthread_t threads[THREADS];
    struct sl_grant all;
    assert_true(rig->ops->grow(rig->heap, &rig->thread, (struct sl_run){0, PAGES}));
    for (size_t index = 0; index < THREADS; index++)
        threads[index] = spawn(share_heap, rig);
    for (size_t index = 0; index < THREADS; index++)
        join(threads[index]);
    assert_true(rig->ops->alloc(rig->heap, &rig->thread, PAGES, 1, &all));
    close_rig(rig);
}

int main(int count, char **arguments)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_agrees_with_a_naive_model),
        cmocka_unit_test(runs_span_regions_in_a_terabyte_with_no_memory),
        cmocka_unit_test(threads_never_share_a_page),
    };
    if (count > 1)
        return run_tests_on(arguments[1],
                            strcmp(arguments[1], "stale-summary") == 0
                                ? &radix_with_stale_summary
                                : &freelist_with_missed_merge,
                            tests, 1);
    int failures = 0;
    struct sl_entry entry;
    for (size_t index = 0; sl_catalog_entry(SL_PART_PAGE_HEAP, index, &entry); index++)
        failures += run_tests_on(entry.name, entry.value, tests, SL_COUNT_OF(tests));
    return failures > 0;
}
