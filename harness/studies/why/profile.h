/* Where one allocator's time goes. All shares are of the threads' time, running or not. */
#ifndef HARNESS_STUDIES_WHY_PROFILE_H
#define HARNESS_STUDIES_WHY_PROFILE_H

#include "harness/studies/why/blame.h"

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
 * STEM.svg if a tool for flame graphs is there.
 */
struct profile profile_of(const struct allocator *allocator, const struct samples_taken *taken,
                          double busy, const char *stem);

#endif
