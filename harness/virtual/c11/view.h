/* What a thread, or a message between threads, knows of the execution. */
#ifndef HARNESS_VIRTUAL_C11_VIEW_H
#define HARNESS_VIRTUAL_C11_VIEW_H

#include <stdint.h>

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

#endif
