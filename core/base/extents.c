/* Unused metadata, on its way back to the kernel. */
#include "core/base/compiler.h"
#include "core/base/meta.h"
#include "core/base/os.h"

#include <spanlab/bits.h>

#define STEP_BYTES (16 * SL_MIB)

static struct sl_extent *merge(struct sl_extent *first, struct sl_extent *second)
{
    struct sl_extent *merged = NULL;
    for (struct sl_extent *last = NULL, **link = &merged; first || second;) {
        bool is_first = first && (!second || (uintptr_t)first < (uintptr_t)second);
        struct sl_extent **from = is_first ? &first : &second;
        struct sl_extent *lowest = *from;
        *from = lowest->next;
        if (last && (char *)last + last->bytes == (char *)lowest) {
            last->bytes += lowest->bytes;
        } else {
            *link = last = lowest;
            *(link = &last->next) = NULL;
        }
    }
    return merged;
}

struct sl_extent *sl_extents_join(struct sl_extent *list)
{
    /* A merge sort. Place n has what became of 2^n extents. */
    struct sl_extent *sorted[64] = {0};
    while (list) {
        struct sl_extent *carry = list;
        list = list->next;
        carry->next = NULL;
        size_t place = 0;
        for (; sorted[place]; sorted[place++] = NULL)
            carry = merge(sorted[place], carry);
        sorted[place] = carry;
    }
    for (size_t place = 0; place < SL_COUNT_OF(sorted); place++)
        list = sorted[place] ? merge(sorted[place], list) : list;
    return list;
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
