#include "harness/virtual/explore/strategies.h"

#include "harness/common/basics.h"

#include <spanlab/bits.h>

void pct_start(struct pct *pct, uint64_t *random, uint32_t choices)
{
    for (size_t thread = 0; thread < SL_COUNT_OF(pct->priorities); thread++)
        pct->priorities[thread] = random_next(random) | UINT64_C(1) << 63;
    pct->change_count = (uint32_t)random_between(random, 1, MOST_PRIORITY_CHANGES);
    for (size_t change = 0; change < pct->change_count; change++)
        pct->changes[change] = (uint32_t)random_below(random, choices + 1U);
    pct->choices = 0;
    pct->random = pct->priorities[SL_COUNT_OF(pct->priorities) - 1];
    pct->weak_one_in = 2U << random_below(&pct->random, 5);
}

static uint32_t foremost(const struct pct *pct, uint32_t threads)
{
    uint32_t best = sl_lowest_bit(threads);
    for (; threads; threads &= threads - 1) {
        if (pct->priorities[sl_lowest_bit(threads)] > pct->priorities[best])
            best = sl_lowest_bit(threads);
    }
    return best;
}

uint32_t pct_choose(void *strategy, const struct choice *choice)
{
    struct pct *pct = strategy;
    if (choice->is_weak)
        return random_below(&pct->random, pct->weak_one_in) == 0
                   ? (uint32_t)random_between(&pct->random, 1, sl_bit_count(choice->runnable) - 1)
                   : choice->usual;
    if (!choice->matters)
        return choice->usual;
    for (uint32_t change = 0; change < pct->change_count; change++) {
        if (pct->changes[change] == pct->choices)
            pct->priorities[foremost(pct, choice->runnable)] = change;
    }
    pct->choices++;
    return foremost(pct, choice->runnable);
}

uint32_t replay_choose(void *strategy, const struct choice *choice)
{
    struct replay *replay = strategy;
    for (; replay->count > 0 && replay->departures->step < choice->step; replay->count--)
        replay->departures++;
    /* A step may have two: who runs, and then what that thread reads. */
    for (size_t index = 0; index < replay->count && replay->departures[index].step == choice->step;
         index++) {
        const struct departure *departure = &replay->departures[index];
        if (departure->is_weak == choice->is_weak && choice->runnable >> departure->thread & 1)
            return departure->thread;
    }
    return choice->usual;
}
