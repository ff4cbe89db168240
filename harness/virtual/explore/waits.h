/*
 * Threads that wait. A waiter is not run again until something that it has lately read changes,
 * which makes the schedules of a spin loop finite. But a wait may also run out by itself, as a
 * back-off or a timed sleep does. So at each wait the thread may instead persist: it goes on alone,
 * and most steps that it repeats are silent, which means that they are neither counted nor offered
 * as choices.
 *
 * All of these are about the current fiber, unless they name a thread.
 */
#ifndef HARNESS_VIRTUAL_EXPLORE_WAITS_H
#define HARNESS_VIRTUAL_EXPLORE_WAITS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A thread that has repeated so many steps alone is taken to wait for ever. */
enum { MOST_SILENT_STEPS = 1 << 18 };
/* It can be preempted before so many of the accesses that it repeats, and then at each doubling. */
enum { OPEN_REPEATS = 64 };

/* What keeps a search from being exhaustive, as bits. */
enum gap { GAP_LONG_WAITS = 1, GAP_STORING_WAITS = 2 };
/* Those of the schedules since it was last cleared. */
extern unsigned int wait_gaps;

void waits_begin_schedule(void);
void waits_begin_call(void);

/* Before the step of an atomic access: whether it has read the same value too often to be working.
 */
bool is_spinning_on(const void *address);
/* After that step, and before the access. */
void waits_watch(const void *address, size_t bytes);
/* It has written to plain memory or read the clock, so its next turn may differ from this one. */
void waits_note_change(void);

enum step_kind {
    STEP_ORDINARY,
    STEP_SILENT,
    STEP_OPEN,   /* an access that it repeats, and before which it may be preempted */
    STEP_IN_VAIN /* it has persisted up to here, to no end */
};
/* At each step. `address` is that of an atomic access, or NULL. */
enum step_kind waits_step(const void *address, bool is_wait);
/* Another thread is about to run. */
void waits_leave(void);
/* It runs again after a wait that was not silent. */
void waits_end_wait(void);

/* Whether a waiter has cause to run. */
bool sees_change(uint32_t thread);
/* At a wait. */
void persist(void);
/* The same where nobody else can run. It gets more patience each time, until that has not helped.
 */
void persist_in_idleness(uint32_t thread);
enum ending { MAY_END, ENDLESS, ENDLESS_AND_UNIFORM /* each turn is like the first */ };
/* At a wait: what has come of persisting in this very state before. */
enum ending known_ending(void);

#endif
