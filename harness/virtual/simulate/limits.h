/* Where the threads' time goes when they do not compute. */
#ifndef HARNESS_VIRTUAL_SIMULATE_LIMITS_H
#define HARNESS_VIRTUAL_SIMULATE_LIMITS_H

#include "harness/virtual/simulate/timing.h"

enum cause {
    CAUSE_SHARING,   /* a line that another core had, or a wait for another thread */
    CAUSE_CAPACITY,  /* a line that had left the core's caches */
    CAUSE_WALK,      /* the same, in a page that had left its TLB */
    CAUSE_BANDWIDTH, /* a line behind other lines from memory */
    CAUSE_PAGING,    /* faults, mappings and releases */
    CAUSE_THREADS,   /* their start and end */
    CAUSES,
};

/* Since limits_clear(), by all threads. */
extern uint64_t lost_time[CAUSES];

/* Forgets all, at the start of an interval. */
void limits_clear(void);
/* The current fiber lost this time. Sharing counts for the line of `atomic`, unless that is NULL.
 */
void limits_note(enum cause cause, const void *atomic, uint64_t picoseconds);
/* Names what most keeps the threads from scaling, and returns its picoseconds. */
uint64_t limits_name_worst(bool in_allocator, char *text, size_t capacity);

SL_INLINE void stall(struct timer *timer, uint64_t until, enum cause cause, const void *atomic)
{
    if (until > timer->clock) {
        limits_note(cause, atomic, until - timer->clock);
        timer->clock = until;
    }
}

#endif
