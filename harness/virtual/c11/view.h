/* What a thread, or a message between threads, knows of the execution. */
#ifndef HARNESS_VIRTUAL_C11_VIEW_H
#define HARNESS_VIRTUAL_C11_VIEW_H

#include "harness/virtual/machine/machine.h"

enum { MOST_RUNNERS = 8 }; /* a scenario's threads, and the core's own */

/* For each thread, a time on its own clock. That starts at 1, and ticks after each atomic access.
 */
struct clocks {
    uint32_t of[MOST_RUNNERS];
};

struct view {
    struct clocks before; /* what happens before. This alone orders plain accesses */
    /* Whose atomic accesses it cannot read behind. Fences and RCU add to this alone. */
    struct clocks seen;
    uint32_t sc_stores; /* and likewise the first so many sequentially consistent stores */
};

static inline void clocks_join(struct clocks *clocks, const struct clocks *other)
{
    for (uint32_t thread = 0; thread < MOST_RUNNERS; thread++)
        clocks->of[thread] =
            clocks->of[thread] > other->of[thread] ? clocks->of[thread] : other->of[thread];
}

static inline void view_join_seen(struct view *view, const struct view *other)
{
    clocks_join(&view->seen, &other->seen);
    view->sc_stores = view->sc_stores > other->sc_stores ? view->sc_stores : other->sc_stores;
}

static inline void view_join(struct view *view, const struct view *other)
{
    clocks_join(&view->before, &other->before);
    view_join_seen(view, other);
}

/* The threads' views, and all that changes them apart from atomic accesses. */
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
