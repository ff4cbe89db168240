/*
 * Threads that use a central's optional operations as the core does, for `check` and `explore`.
 * All spans start in the lists. Each call is a letter, and does nothing where it does not apply:
 *
 *   as with explicit free   `o` pops, `r` removes the given span, and `u` pushes what it got
 *   as a collected heap     `s` searches for an unclaimed span, and `c` claims the given one;
 *                           `v` moves it to list 0, and `e` removes it and pushes it on list 1
 *
 * One test uses the calls of one row only.
 */
#ifndef HARNESS_VERIFY_CHECK_UNLINKING_H
#define HARNESS_VERIFY_CHECK_UNLINKING_H

#include "harness/verify/check/fixture.h"

struct unlinker {
    struct sl_thread thread;
    struct unlink_span *held;
};

/* Opens the fixture, and pushes the spans on so many lists in turn. */
void unlinking_open(const struct sl_config *config, uint32_t count, uint32_t lists);
void unlinking_call(struct unlinker *unlinker, char call, uint32_t span);
/* Alone, after each unlinker has put its span back: every span is listed, and only once. */
void unlinking_judge(void);

#endif
