/*
 * The memory of a shadow stack. The inline sl_gc_push() keeps no high-water mark, so only the
 * kernel knows how much of it is resident.
 */
#ifndef CORE_GC_ROOTS_STACKS_H
#define CORE_GC_ROOTS_STACKS_H

#include "core/gc/state/state.h"

/* The collector may use so many slots above a full stack. */
enum { SL_SPARE_SLOTS = 2 };
/* Of nested attaches, so many of the innermost are recorded. */
enum { SL_NESTING_RECORDS = 65536 };

/* NULL without memory. */
void **sl_stack_map(void);
void sl_stack_unmap(void **stack);

/* They follow the slots. */
static inline uint32_t *sl_nesting_records(const struct sl_gc_thread *thread)
{
    return (uint32_t *)(thread->shown.limit + SL_SPARE_SLOTS);
}

/* Gives the kernel the pages well above the top. The caller has made the thread BUSY. */
void sl_stack_shrink(struct sl_gc_thread *thread);
/* Of all mutators' stacks. Any thread may call it. 0 if the kernel does not tell. */
size_t sl_stacks_resident_bytes(const struct sl_gc *gc);

#endif
