/*
 * A heap in which each step of a merge takes a random side (Gambin and Malinowski). So every call
 * takes a logarithmic time, and a sort can stop and go on at any point.
 */
#include "core/base/extents.h"

#include "core/base/os.h"

#include <spanlab/bits.h>

#define STEP_BYTES (16 * SL_MIB)
/* Bounds the time of one release. */
#define MOST_JOINED_BYTES (2 * SL_MIB)

struct __attribute__((may_alias)) sl_extent {
    struct sl_extent *higher[2];
    size_t bytes;
};

static struct sl_extent *merge(uint64_t *random, struct sl_extent *first, struct sl_extent *second)
{
    struct sl_extent *lowest = NULL;
    struct sl_extent **link = &lowest;
    while (first && second) {
        bool is_first = (uintptr_t)first < (uintptr_t)second;
        struct sl_extent *lower = *link = is_first ? first : second;
        second = is_first ? second : first;
        *random = *random * 6364136223846793005 + 1;
        link = &lower->higher[*random >> 63];
        first = *link;
    }
    *link = first ? first : second;
    return lowest;
}

void sl_extents_add(struct sl_extents *extents, void *start, size_t bytes)
{
    struct sl_extent *extent = start;
    *extent = (struct sl_extent){.bytes = bytes};
    extents->lowest = merge(&extents->random, extents->lowest, extent);
}

void *sl_extents_take(struct sl_extents *extents, size_t *bytes, struct sl_budget *budget)
{
    for (; sl_budget_lasts(budget) && !sl_extents_are_empty(extents);
         sl_budget_spend(budget, SL_SPAN_NS)) {
        struct sl_extent *joined = extents->joined;
        struct sl_extent *next = extents->lowest;
        if (joined && ((char *)joined + joined->bytes != (char *)next ||
                       joined->bytes >= MOST_JOINED_BYTES)) {
            extents->joined = NULL;
            *bytes = joined->bytes;
            return joined;
        }
        extents->lowest = merge(&extents->random, next->higher[0], next->higher[1]);
        if (joined)
            joined->bytes += next->bytes;
        else
            extents->joined = next;
    }
    return NULL;
}

size_t sl_drop_within_budget(void *start, const void *end, struct sl_budget *budget)
{
    size_t bytes = sl_drop_between(start, end);
    sl_budget_spend(budget,
                    bytes ? SL_SYSTEM_CALL_NS + bytes / (2 * SL_KIB) * SL_RELEASED_PAGE_NS : 0);
    return bytes;
}

size_t sl_drop_between(void *start, const void *end)
{
    size_t page_bytes = sl_os_page_bytes();
    char *first = (char *)start + -(uintptr_t)start % page_bytes;
    const char *last = (const char *)end - (uintptr_t)end % page_bytes;
    size_t bytes = first < last ? (size_t)(last - first) : 0;
    /* In steps, since a page fault or an mmap() in another thread may wait for each. */
    for (size_t done = 0; done < bytes; done += STEP_BYTES) {
        if (!sl_os_drop(first + done, sl_min(bytes - done, STEP_BYTES)))
            return 0;
    }
    return bytes;
}
