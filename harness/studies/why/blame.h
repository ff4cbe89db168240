/* Which part of an allocator a call stack is in. */
#ifndef HARNESS_STUDIES_WHY_BLAME_H
#define HARNESS_STUDIES_WHY_BLAME_H

#include "harness/measure/allocator.h"
#include "harness/studies/why/parts.h"

struct blamer {
    const struct allocator *allocator;
    json_t *sources; /* by file, the places of sources.h */
    json_t *plugins; /* by file, the one part that a plug-in supplies */
    json_t *callees; /* by file and offset, what look_up_callee() gave */
    bool is_spanlab;
};

struct blame {
    enum part owner; /* where the stack is, or from where it entered the kernel */
    bool in_kernel;
    bool holds_up_program; /* it is in the allocator, and not in a thread of the allocator's own */
    char symbol[256];      /* the innermost function */
    char site[512]; /* the source line that takes a lock or does an atomic operation, or "" */
    bool site_is_lock;
};

/* `stacks` is as in samples.h. */
struct blamer blamer_open(const struct allocator *allocator, json_t *stacks);
void blamer_close(struct blamer *blamer);
/* Unless `folded` is NULL, it gets the functions from the root down, with semicolons between. */
struct blame blame_stack(const struct blamer *blamer, const char *stack, FILE *folded);

#endif
