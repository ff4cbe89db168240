/* Which part of an allocator a call stack is in. */
#ifndef HARNESS_STUDIES_WHY_BLAME_H
#define HARNESS_STUDIES_WHY_BLAME_H

#include "harness/common/symbols.h"
#include "harness/studies/why/samples.h"

/* The parts among which a thread's time is divided. */
enum part {
    PART_FAST_PATH,
    PART_SLOW_PATHS, /* the next four, in a peer */
    PART_CACHE,
    PART_CENTRAL,
    PART_PAGE_HEAP,
    PART_COLLECTOR,
    PART_KERNEL,
    PART_PROGRAM,
    PART_WAITING, /* off the CPU, but not asleep in the allocator */
    PARTS
};

struct blamer {
    const struct allocator *allocator;
    bool is_spanlab;
    /* The file of each selected variant of a plug-in, or NULL. */
    const char *plugins[SL_PARTS];
};

/* The texts are the pool's. */
struct blame {
    enum part owner; /* where the stack is, or from where it entered the kernel */
    bool in_kernel;
    bool holds_up_program; /* it is in the allocator, and not in a thread of the allocator's own */
    const char *functions; /* from the root down, with semicolons between */
    const char *site;      /* the line that takes a lock or does an atomic operation, or NULL */
    bool site_is_lock;
};

struct blamer blamer_for(const struct allocator *allocator, const struct samples_taken *taken);
/* Whether some frame is in the allocator's own file. */
bool is_in_allocator(const struct allocator *allocator, const struct stack *stack);
struct blame blame_stack(const struct blamer *blamer, const struct stack *stack);

/* Where one allocator's time goes. All shares are of the threads' time, running or not. */
/* A function, or a line with a lock or an atomic operation. */
struct hot_spot {
    const char *name;
    const char *kind; /* "", or "lock at " or "atomic at " */
    enum part part;
    double share;
};

struct profile {
    double shares[PARTS];    /* they add up to 1 */
    bool has_tiers;          /* it is spanlab, and not a peer */
    GArray *sites, *symbols; /* of struct hot_spot, the largest first */
};

/*
 * `busy` is the share of their time for which the threads run. Also writes STEM.folded, and
 * STEM.svg if a tool for flame graphs is there. Exits if none of the allocator's samples can be
 * placed.
 */
struct profile profile_of(const struct allocator *allocator, const struct samples_taken *taken,
                          double busy, const char *stem);

#endif
