/*
 * A branch predictor. It sees a thread's path as a sequence of basic blocks, so a branch is a block
 * that has had more than one successor.
 */
#ifndef HARNESS_VIRTUAL_SIMULATE_BRANCHES_H
#define HARNESS_VIRTUAL_SIMULATE_BRANCHES_H

#include "harness/virtual/simulate/timing.h"

struct site {
    const void *call;
    const void *only_call; /* of `usual`, while that is its only successor */
    struct site *usual;
    uint32_t number; /* in the order of first use, which unlike `call` is the same in every run */
    uint32_t confidence;
};

/* One for each thread. */
struct path {
    struct site *site;
    uint64_t history;
};

/* To a place that needs no prediction: the start, or where a return leads. */
void path_jump(struct path *path, const void *call);
bool path_branch(struct path *path, const void *call);

/* Goes on to the block whose hook returns to `call`. Returns whether a predictor would have been
 * wrong. */
SL_INLINE bool path_step(struct path *path, const void *call)
{
    if (path->site->only_call != call)
        return path_branch(path, call);
    path->site = path->site->usual;
    return false;
}

#endif
