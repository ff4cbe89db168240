/* The polynomial checks, against a search through every order of the calls. */
#include "harness/verify/check/linearize.h"
#include "tests/support/testing.h"

enum { SPANS = 4, CALLS = 2 * SPANS, TIMES = 2 * CALLS };

static struct call call_at(const struct stay *stays, size_t index)
{
    return index % 2 ? stays[index / 2].pop : stays[index / 2].push;
}

/* Whether the calls not in `done` can follow, with listed[first] up to listed[end] in the list. */
// NOLINTNEXTLINE(misc-no-recursion): at most CALLS deep
static bool can_finish(const struct stay *stays, enum sl_order order, unsigned done,
                       const size_t *listed, size_t first, size_t end)
{
    for (size_t next = 0; next < CALLS; next++) {
        bool may_go = !(done >> next & 1);
        for (size_t other = 0; other < CALLS; other++)
            may_go &= done >> other & 1 || call_at(stays, other).end > call_at(stays, next).start;
        size_t copy[SPANS + 1];
        memcpy(copy, listed, sizeof copy);
        copy[end] = next / 2;
        bool fifo = order == SL_ORDER_FIFO;
        unsigned after = done | 1U << next;
        if (may_go &&
            (next % 2 == 0 ? can_finish(stays, order, after, copy, first, end + 1)
                           : first < end && listed[fifo ? first : end - 1] == next / 2 &&
                                 can_finish(stays, order, after, copy, first + fifo, end - !fifo)))
            return true;
    }
    return done == (1U << CALLS) - 1;
}

/* Calls begin in a random order, and mostly end soon. */
static void random_history(uint64_t *random, struct stay *stays)
{
    unsigned stage[SPANS] = {0};
    unsigned eagerness = random_between(random, 1, 7);
    size_t span = 0;
    for (uint32_t time = 0; time < TIMES; time++) {
        if (stage[span] % 2 == 0 || random_below(random, 8) >= eagerness)
            span = random_below(random, SPANS);
        while (stage[span] == 4)
            span = (span + 1) % SPANS;
        struct call *call = stage[span] < 2 ? &stays[span].push : &stays[span].pop;
        *(stage[span]++ % 2 ? &call->end : &call->start) = time;
    }
}

static void they_agree_with_brute_force(void **state)
{
    (void)state;
    uint64_t random = 1;
    for (enum sl_order order = SL_ORDER_FIFO; order <= SL_ORDER_LIFO; order++) {
        size_t verdicts[2] = {0};
        for (int trial = 0; trial < (SL_SANITIZED ? 5000 : 100000); trial++) {
            struct stay stays[SPANS];
            random_history(&random, stays);
            bool expected = can_finish(stays, order, 0, (size_t[SPANS + 1]){0}, 0, 0);
            assert_int_equal(stays_keep_order(stays, SPANS, TIMES, order), expected);
            verdicts[expected]++;
        }
        assert_true(verdicts[false] > 200 && verdicts[true] > 200);
    }
}

static void a_miss_is_false_only_if_the_list_was_never_empty(void **state)
{
    (void)state;
    struct call miss = {2, 9, 0};
    struct stay relay[] = {{{0, 1, 0}, {5, 6, 0}, 0}, {{3, 4, 0}, {10, 11, 0}, 1}};
    struct stay gap[] = {{{0, 1, 0}, {4, 6, 0}, 0}, {{3, 5, 0}, {10, 11, 0}, 1}};
    assert_ptr_equal(first_false_miss(relay, 2, 12, &miss, 1), &miss);
    assert_null(first_false_miss(relay, 1, 12, &miss, 1));
    assert_null(first_false_miss(gap, 2, 12, &miss, 1));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(they_agree_with_brute_force),
        cmocka_unit_test(a_miss_is_false_only_if_the_list_was_never_empty),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
