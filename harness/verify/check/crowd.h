/*
 * Threads that are stalled at random instructions. On a few cores, a thread is hardly ever
 * overtaken in the middle of a call; a timer's signal that puts it to sleep makes that common.
 */
#ifndef HARNESS_VERIFY_CHECK_CROWD_H
#define HARNESS_VERIFY_CHECK_CROWD_H

#include "harness/verify/check/check.h"

/* How many threads to use: as asked, but no more than the CPUs if the lock never sleeps. */
uint32_t crowd_size(const struct subject *subject);
/* Runs body(shared, 0), body(shared, 1)... at once, and waits for all. */
void crowd_run(uint32_t threads, uint64_t seed, void (*body)(void *shared, uint32_t index),
               void *shared);

#endif
