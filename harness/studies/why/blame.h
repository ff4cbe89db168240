/* Which part of an allocator a call stack is in. */
#ifndef HARNESS_STUDIES_WHY_BLAME_H
#define HARNESS_STUDIES_WHY_BLAME_H

#include "harness/studies/why/parts.h"
#include "harness/studies/why/samples.h"

struct blamer {
    const struct allocator *allocator;
    bool is_spanlab;
    /* The file of each selected variant of a plug-in, or NULL. Interned. */
    const char *plugins[SL_PARTS];
};

/* The caller frees `functions`. */
struct blame {
    enum part owner; /* where the stack is, or from where it entered the kernel */
    bool in_kernel;
    bool holds_up_program; /* it is in the allocator, and not in a thread of the allocator's own */
    char *functions;       /* from the root down, with semicolons between */
    const char
        *site; /* the line that takes a lock or does an atomic operation, or NULL. Interned */
    bool site_is_lock;
};

struct blamer blamer_for(const struct allocator *allocator, const struct samples_taken *taken);
struct blame blame_stack(const struct blamer *blamer, const struct stack *stack);

#endif
