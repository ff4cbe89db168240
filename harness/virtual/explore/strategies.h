/* Ways to choose the next thread. Each is a `choose` for struct run, with its state. */
#ifndef HARNESS_VIRTUAL_EXPLORE_STRATEGIES_H
#define HARNESS_VIRTUAL_EXPLORE_STRATEGIES_H

#include "harness/virtual/explore/scheduler.h"

enum { MOST_PRIORITY_CHANGES = 5 };

/* PCT (Burckhardt et al., ASPLOS 2010): random priorities, lowered at a few random choices.
 * Under the C11 model, each execution also draws how often it takes a weak option. */
struct pct {
    uint64_t priorities[32];
    uint32_t changes[MOST_PRIORITY_CHANGES];
    uint32_t change_count;
    uint32_t choices;
    uint32_t weak_one_in;
    uint64_t random;
};

/* `choices` is about how many a run has. */
void pct_start(struct pct *pct, uint64_t *random, uint32_t choices);
uint32_t pct_choose(void *strategy, const struct choice *choice);

struct replay {
    const struct departure *departures; /* by step */
    size_t count;
};

uint32_t replay_choose(void *strategy, const struct choice *choice);

#endif
