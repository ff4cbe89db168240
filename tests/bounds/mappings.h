/* The fake kernel's list of mappings. As in Linux, neighbours with the same flags are one. */
#ifndef TESTS_BOUNDS_MAPPINGS_H
#define TESTS_BOUNDS_MAPPINGS_H

#include "tests/bounds/kernel.h"

/* Fixed addresses, so that a program repeats exactly. The heap's hints fall into the second part.
 */
#define TIB (1024 * SL_GIB)
#define METADATA_START (31 * TIB)
#define HEAP_START (32 * TIB)
#define HEAP_END (51 * TIB)

/* Beside those of enum mark. */
enum { NO_ACCESS = 16, WANTS_HUGE = 32, DECLINES_HUGE = 64 };

struct mapping {
    uintptr_t start, end;
    uint32_t flags;
    uintptr_t moved_by; /* from where its pages were first mapped. It must be the same too */
};

static inline bool is_heap(uintptr_t address)
{
    return address - HEAP_START < HEAP_END - HEAP_START;
}

/* The first that ends above this address. After the last comes one that starts at UINTPTR_MAX. */
const struct mapping *mapping_from(uintptr_t address);

/* These keep the counts of struct kernel, but for the resident bytes. */
void mappings_add(struct mapping mapping);
void mappings_remove(uintptr_t start, uintptr_t end);
void mappings_change(uintptr_t start, uintptr_t end, uint32_t added, uint32_t removed);

#endif
