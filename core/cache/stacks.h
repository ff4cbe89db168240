/* The stacks of a bin: their memory, and which of them malloc and free use. */
#ifndef CORE_CACHE_STACKS_H
#define CORE_CACHE_STACKS_H

#include "core/cache/fast_path.h"

void sl_stacks_init(struct sl_cache_local *local);
/* malloc's stack is empty, and so is free's unless the bin goes on to reuse first. */
void sl_stacks_set_reuse(struct sl_cache_local *local, uint32_t size_class, enum sl_reuse reuse);
/* Neither stack holds more than `capacity`. Without memory, the bin stays as it is. */
void sl_stacks_set_capacity(struct sl_cache_local *local, uint32_t size_class, uint32_t capacity);

/* Another thread may get nonsense, if the stack is just being replaced. */
static inline uint64_t sl_stack_depth(const struct sl_cache_local *local, uint32_t stack)
{
    return ((uintptr_t)sl_watch(&local->top[stack]) - (uintptr_t)sl_watch(&local->bottom[stack])) /
           sizeof(void *);
}

/* When malloc's stack is empty: pops from free's, if the bin reuses later and the two can swap. */
void *sl_stacks_swap_and_pop(struct sl_cache_local *local, size_t size_class);

/* An object of the class, if the bin can give one without a refill. */
SL_INLINE void *sl_bin_pop(struct sl_cache_local *local, size_t size_class)
{
    void *object = sl_stack_pop(local, local->stack_of_class[size_class]);
    return SL_LIKELY(object) ? object : sl_stacks_swap_and_pop(local, size_class);
}

#endif
