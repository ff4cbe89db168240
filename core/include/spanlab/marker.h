/*
 * The contract of a marker: it traces a collected heap, in the order that it chooses.
 *
 * The core calls it for batches: of roots, of what a barrier has buffered, of a large object's
 * pointers, and of the work that these have led to. <spanlab/marking.h> has what it works with.
 *
 * - In the end it has marked every object that the pointers lead to, and no other.
 * - It sets marks through sl_mark_objects() and its like, which count the bytes. It may scan an
 *   object twice.
 * - When a call returns, all its work is on the stack or deferred. It has no other state.
 * - Many threads call it at once, while mutators store pointers. It never calls the allocator or
 *   malloc, and never waits.
 */
#ifndef SPANLAB_MARKER_H
#define SPANLAB_MARKER_H

#include <spanlab/marking.h>

struct sl_marker_ops {
    const char *name;
    const char *summary;
    const struct sl_parameter *parameters; /* optional */
    /* Marks or defers what the slots point to. They may hold any value. */
    void (*shade)(struct sl_marking *marking, void *const *slots, size_t count);
    /*
     * Scans objects from the stack and the queue of spans, which are not both empty, until it has
     * done `budget_bytes`. Returns their bytes. A stop waits for it, so it ends with the span in
     * hand. It may return sooner, if it has taken anything from either.
     */
    uint64_t (*scan)(struct sl_marking *marking, uint64_t budget_bytes);
};

#endif
