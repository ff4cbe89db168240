/* Atomic objects, each with its stores in modification order. All last for one execution. */
#ifndef HARNESS_VIRTUAL_C11_OBJECTS_H
#define HARNESS_VIRTUAL_C11_OBJECTS_H

#include "harness/virtual/c11/view.h"
#include "harness/virtual/machine/machine.h"

struct store {
    double_word value; /* of the whole object */
    struct store *older, *newer;
    bool is_change; /* a read-modify-write, which must stay next to `older` */
    int order;      /* with the next three, 0 for an object's first value */
    uint32_t thread, time;
    uint32_t sc_number;
    struct clocks first_seen;   /* when each thread wrote or first read it, or 0 */
    const struct view *message; /* what acquiring it gives, or NULL */
    struct place place;
};

struct object {
    char *start;
    uint32_t bytes;
    struct store *newest;
    /* Each thread's view at its last release store here. Its later stores continue that one. */
    const struct view *released[MOST_RUNNERS];
};

void objects_begin(void);
/*
 * The object that has these bytes, which is made on first use. An access to a part of an object is
 * one to the whole, as with the halves of a double-width CAS.
 */
struct object *object_at(const void *address, uint32_t bytes);
/* Puts a zeroed store with this value after `older`. */
struct store *object_add_store(struct object *object, struct store *older, double_word value);
/* A lasting copy of the view. */
struct view *view_keep(const struct view *view);

#endif
