/*
 * Which fiber runs: the one whose clock is earliest. A fiber may run a little ahead while it
 * touches only lines that nobody is fighting over.
 */
#ifndef HARNESS_VIRTUAL_SIMULATE_TURNS_H
#define HARNESS_VIRTUAL_SIMULATE_TURNS_H

#include "harness/virtual/simulate/timing.h"

/* Returns when no other fiber has anything to do before the current one's time. */
void take_turn(void);
/* The same, but only if the current fiber is more than `lead` ahead. */
void limit_lead(uint64_t lead);
/* Runs another fiber, and returns after turns_admit() or, unless that is NEVER, at `until`. */
void turns_suspend(uint64_t until);
/* Lets a new or suspended fiber run from this time on. It does not switch. */
void turns_admit(struct fiber *fiber, uint64_t from);
/* After a thread on this core has fallen asleep, woken or ended. */
void count_sharers(uint32_t core);

#endif
