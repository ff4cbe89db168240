#include "harness/virtual/explore/strategies.h"

#include "harness/common/basics.h"

#include <spanlab/bits.h>

enum { MOST_PRIORITY_CHANGES = 5 };

static struct {
    uint64_t priorities[32];
    uint32_t changes[MOST_PRIORITY_CHANGES];
    uint32_t change_count;
    uint32_t choices;
    uint32_t weak_one_in, persists_one_in;
    uint64_t random;
} pct;

static const struct departure *replay_next, *replay_end;

static uint32_t foremost(uint32_t threads)
{
    uint32_t best = sl_lowest_bit(threads);
    for (; threads; threads &= threads - 1) {
        if (pct.priorities[sl_lowest_bit(threads)] > pct.priorities[best])
            best = sl_lowest_bit(threads);
    }
    return best;
}

static uint32_t pct_choose(const struct choice *choice)
{
    if (choice->is_weak)
        return random_below(&pct.random, pct.weak_one_in) == 0
                   ? (uint32_t)random_between(&pct.random, 1, sl_bit_count(choice->runnable) - 1)
                   : choice->usual;
    if (!choice->matters)
        return choice->usual;
    uint32_t threads = choice->runnable;
    if (choice->persisting && random_below(&pct.random, pct.persists_one_in) > 0)
        threads &= ~choice->persisting;
    for (uint32_t change = 0; change < pct.change_count; change++) {
        if (pct.changes[change] == pct.choices)
            pct.priorities[foremost(threads)] = change;
    }
    pct.choices++;
    return foremost(threads);
}

bool run_randomly(struct run *run, uint64_t *random, uint32_t choices, int32_t preferred)
{
    for (size_t thread = 0; thread < SL_COUNT_OF(pct.priorities); thread++)
        pct.priorities[thread] = random_next(random) | UINT64_C(1) << 63;
    pct.change_count = (uint32_t)random_between(random, 1, MOST_PRIORITY_CHANGES);
    for (size_t change = 0; change < pct.change_count; change++)
        pct.changes[change] = (uint32_t)random_below(random, choices + 1U);
    pct.choices = 0;
    pct.random = pct.priorities[SL_COUNT_OF(pct.priorities) - 1];
    pct.weak_one_in = 2U << random_below(&pct.random, 5);
    pct.persists_one_in = 1U << random_below(&pct.random, 3);
    if (preferred != NOBODY) {
        pct.priorities[preferred] = UINT64_MAX;
        pct.change_count = 0;
    }
    return scheduler_run(run, pct_choose, NULL);
}

static uint32_t replay_choose(const struct choice *choice)
{
    while (replay_next < replay_end && replay_next->step < choice->step)
        replay_next++;
    /* A step may have two: who runs, and then what that thread reads. */
    for (const struct departure *departure = replay_next;
         departure < replay_end && departure->step == choice->step; departure++) {
        if (departure->is_weak == choice->is_weak && choice->runnable >> departure->thread & 1)
            return departure->thread;
    }
    return choice->usual;
}

bool run_again(struct run *run, const struct departure *departures, size_t count)
{
    replay_next = departures;
    replay_end = departures + count;
    return scheduler_run(run, replay_choose, NULL);
}
