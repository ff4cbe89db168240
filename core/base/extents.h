/* Unused metadata, on its way back to the kernel. The caller owns all that a list names. */
#ifndef CORE_BASE_EXTENTS_H
#define CORE_BASE_EXTENTS_H

#include <stddef.h>

/* It stands at the start of its memory, or at one offset in all of a list. */
struct sl_extent {
    struct sl_extent *next;
    size_t bytes;
};

/* Sorts by address, and joins neighbours. */
struct sl_extent *sl_extents_join(struct sl_extent *list);
/* Gives the kernel the whole pages between two addresses. Returns their bytes, or 0. */
size_t sl_drop_between(void *start, const void *end);

#endif
