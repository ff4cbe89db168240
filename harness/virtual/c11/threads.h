/* The threads' views, and all that changes them apart from atomic accesses. */
#ifndef HARNESS_VIRTUAL_C11_THREADS_H
#define HARNESS_VIRTUAL_C11_THREADS_H

#include "harness/virtual/c11/view.h"
#include "harness/virtual/machine/machine.h"

struct thread_views {
    struct view now;
    struct view released;   /* at its last release fence */
    struct view acquirable; /* from its relaxed loads, by an acquire fence */
};

extern struct thread_views views[MOST_RUNNERS];
/* What all sequentially consistent fences so far have known. */
extern struct view fenced;
extern uint32_t sc_store_count;

static inline bool is_acquire(int order)
{
    return order != __ATOMIC_RELAXED && order != __ATOMIC_RELEASE;
}

static inline bool is_release(int order)
{
    return order >= __ATOMIC_RELEASE;
}

static inline void views_tick(uint32_t thread)
{
    views[thread].now.seen.of[thread] = ++views[thread].now.before.of[thread];
}

void views_begin(void);
void views_fence(int order);
void views_synchronize(enum sync_event event, uint64_t argument);

#endif
