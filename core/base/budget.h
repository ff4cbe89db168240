/*
 * A limit on the work of one call, in nanoseconds. Work is charged by the estimates below, which
 * were measured on a virtual machine with slow system calls. Releasing pages is timed too, since
 * its cost varies tenfold with the size of the kernel's pages and with the machine.
 */
#ifndef CORE_BASE_BUDGET_H
#define CORE_BASE_BUDGET_H

#include <stdbool.h>
#include <stdint.h>

enum {
    SL_SYSTEM_CALL_NS = 6000,
    SL_RELEASED_PAGE_NS = 200, /* at least, beyond the system call */
    SL_SPAN_NS = 400,   /* a call to a central or a page heap, and a miss on the descriptor */
    SL_OBJECT_NS = 100, /* a free into a span that no cache line is at hand for */
    SL_LOOK_NS = 20,    /* at a bin, a central or a shard that needs nothing */
};

struct sl_budget {
    int64_t left_ns;
};

#define SL_UNLIMITED (&(struct sl_budget){INT64_MAX})

/* The step that uses a budget up may overdraw it. */
static inline bool sl_budget_lasts(const struct sl_budget *budget)
{
    return budget->left_ns > 0;
}

static inline void sl_budget_spend(struct sl_budget *budget, uint64_t ns)
{
    budget->left_ns -= (int64_t)ns;
}

#endif
