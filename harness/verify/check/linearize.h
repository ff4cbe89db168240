/*
 * Whether a history of one list can be explained by a queue or a stack. Every push is of a distinct
 * value, which makes both questions polynomial.
 */
#ifndef HARNESS_VERIFY_CHECK_LINEARIZE_H
#define HARNESS_VERIFY_CHECK_LINEARIZE_H

#include <spanlab/central.h>

/* When a call began and returned, on one clock that never gives a time twice. */
struct call {
    uint32_t start, end;
    uint32_t thread;
};

/* One stay of a span in the list. Its pop returned after its push began. */
struct stay {
    struct call push, pop;
    uint32_t span;
};

/* All times are below `times`. */
bool stays_keep_order(const struct stay *stays, size_t count, uint32_t times, enum sl_order order);
/* The first of the pops that found nothing although, all through it, some span was surely listed.
 */
const struct call *first_false_miss(const struct stay *stays, size_t count, uint32_t times,
                                    const struct call *misses, size_t miss_count);

#endif
