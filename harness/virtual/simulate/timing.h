/* The engine of `simulate`, and the state that all of its parts read. Times are picoseconds. */
#ifndef HARNESS_VIRTUAL_SIMULATE_TIMING_H
#define HARNESS_VIRTUAL_SIMULATE_TIMING_H

#include "harness/virtual/machine/machine.h"

#define NS UINT64_C(1000)
#define NEVER UINT64_MAX

enum { LINE_SHIFT = 6, PAGE_SHIFT = 12, PAGE_LINES = 64 };

/* One for each fiber. */
struct timer {
    uint64_t clock;
    uint64_t sharers;  /* threads that are awake on its core, which slow it by that factor */
    uint64_t accesses; /* its own */
    const void *last_atomic;
    size_t queue_place;
    bool queued;
};

extern struct timing {
    uint64_t costs[COSTS]; /* picoseconds, or else counts and bytes */
    uint64_t work;         /* the simulator's own, in accesses */
    uint64_t least_lease;  /* no request takes a line from its holder sooner than this */
    uint64_t peak_pages;   /* resident */
    uint64_t measured_from;
    uint64_t random;
    /* If set, it is called now and then, at a time that no fiber has yet to reach. */
    void (*observe)(uint64_t now);
    struct timer timers[MOST_FIBERS];
} timing;

SL_INLINE struct timer *timer_of(const struct fiber *fiber)
{
    return &timing.timers[fiber->number];
}

/* Opens the machine with this engine, and runs the routine from time 0, as machine_run() does. */
bool timing_run(const struct virtual_machine *layout, void *(*routine)(void *));

/* The kernel's side of a futex: a queue of sleepers under a spin lock, on a line of its own. */
void futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t timeout_ns);
void futex_wake(_Atomic uint32_t *word, uint32_t threads);

#endif
