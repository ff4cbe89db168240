/* Ways to choose the next thread. Each is a `choose` for struct run. One runs at a time. */
#ifndef HARNESS_VIRTUAL_EXPLORE_STRATEGIES_H
#define HARNESS_VIRTUAL_EXPLORE_STRATEGIES_H

#include "harness/virtual/explore/scheduler.h"

/*
 * PCT (Burckhardt et al., ASPLOS 2010): random priorities, lowered at a few random choices. Under
 * the C11 model, each execution also draws how often it takes a weak option. `choices` is about how
 * many a run has.
 */
void pct_start(uint64_t *random, uint32_t choices);
/* After that: this thread runs whenever it can. */
void pct_prefer(int32_t thread);
uint32_t pct_choose(const struct choice *choice);

/* The departures are in the order of their steps. */
void replay_start(const struct departure *departures, size_t count);
uint32_t replay_choose(const struct choice *choice);

#endif
