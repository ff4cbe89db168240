/* Unused metadata on its way back to the kernel, in the order of its addresses. One thread's. */
#ifndef CORE_BASE_EXTENTS_H
#define CORE_BASE_EXTENTS_H

#include "core/base/budget.h"

#include <stddef.h>

/* Zero is empty. */
struct sl_extents {
    struct sl_extent *lowest;
    struct sl_extent *joined; /* the neighbours that have been taken so far */
    uint64_t random;
};

static inline bool sl_extents_are_empty(const struct sl_extents *extents)
{
    return !extents->lowest && !extents->joined;
}

/* It uses the first three words of the memory. The same offset into each of several is as good. */
void sl_extents_add(struct sl_extents *extents, void *start, size_t bytes);
/* The lowest extent, joined with its neighbours. NULL if none is left, or the budget has run out.
 */
void *sl_extents_take(struct sl_extents *extents, size_t *bytes, struct sl_budget *budget);

/* Gives the kernel the whole pages between two addresses. Returns their bytes, or 0. */
size_t sl_drop_between(void *start, const void *end);
size_t sl_drop_within_budget(void *start, const void *end, struct sl_budget *budget);

#endif
