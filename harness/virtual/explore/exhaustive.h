/*
 * Every execution with at most `bound` departures that are preemptions or weak behaviours, depth
 * first (Musuvathi and Qadeer, PLDI 2007).
 *
 * Of the schedules that differ only in the order of independent steps it skips most, by bounded
 * partial-order reduction (Coons, Musuvathi and McKinley, OOPSLA 2013). A thread is preempted
 * before an access only in favour of one that made a conflicting access later in some execution.
 */
#ifndef HARNESS_VIRTUAL_EXPLORE_EXHAUSTIVE_H
#define HARNESS_VIRTUAL_EXPLORE_EXHAUSTIVE_H

#include "harness/virtual/explore/scheduler.h"

/* There is one search at a time. */
void exhaustive_start(uint32_t bound, bool reduces);
/* For struct run. */
uint32_t exhaustive_choose(const struct choice *choice);
void exhaustive_observe(const void *address, bool writes);
/* After each run. False when there are no more. */
bool exhaustive_advance(void);
/* Whether the bound has left anything out so far. */
bool exhaustive_met_bound(void);

#endif
