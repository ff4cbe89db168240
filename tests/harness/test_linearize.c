/* The polynomial checks, against a search through every order of the calls. */
#include "harness/verify/check/history.h"
#include "tests/support/testing.h"

enum { SPANS = 4, CALLS = 2 * SPANS, TIMES = 2 * CALLS };

static struct event call_at(const struct stay *stays, size_t index)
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
        struct event *call = stage[span] < 2 ? &stays[span].push : &stays[span].pop;
        *(stage[span]++ % 2 ? &call->end : &call->start) = time;
    }
}

TEST(they_agree_with_brute_force)
{
    uint64_t random = 1;
    for (enum sl_order order = SL_ORDER_FIFO; order <= SL_ORDER_LIFO; order++) {
        size_t verdicts[2] = {0};
        for (int trial = 0; trial < (SL_SANITIZED ? 5000 : 100000); trial++) {
            struct stay stays[SPANS] = {0};
            random_history(&random, stays);
            bool expected = can_finish(stays, order, 0, (size_t[SPANS + 1]){0}, 0, 0);
            struct list_history list = {TIMES, order, stays, .stay_count = SPANS};
            assert_int_equal(linearizability_fault(list) == NULL, expected);
            verdicts[expected]++;
        }
        assert_true(verdicts[false] > 200 && verdicts[true] > 200);
    }
}

TEST(a_miss_is_false_only_if_the_list_was_never_empty)
{
    struct event miss = {2, .end = 9};
    struct stay relay[] = {{{0, .end = 1}, {5, .end = 6}}, {{3, .end = 4}, {10, .end = 11}}};
    struct stay gap[] = {{{0, .end = 1}, {4, .end = 6}}, {{3, .end = 5}, {10, .end = 11}}};
    assert_non_null(
        linearizability_fault((struct list_history){12, SL_ORDER_ANY, relay, 2, &miss, 1}));
    assert_null(linearizability_fault((struct list_history){12, SL_ORDER_ANY, relay, 1, &miss, 1}));
    assert_null(linearizability_fault((struct list_history){12, SL_ORDER_ANY, gap, 2, &miss, 1}));
}
