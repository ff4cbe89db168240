/* The slow side of the bins: it asks the cache policy, and moves the objects. */
#ifndef CORE_CACHE_BIN_H
#define CORE_CACHE_BIN_H

#include "core/cache/fast_path.h"

/* When sl_bin_pop() has failed: fills the bin and returns one object, or NULL without memory. */
void *sl_bin_refill(struct sl_cache_local *local, uint32_t size_class);
/* When sl_bin_push() has failed: makes room, or frees the object into its span. */
void sl_bin_overflow(struct sl_cache_local *local, uint32_t size_class, void *object);
/* Frees an object into its span, or a large block as sl_large_cache_free() does. */
void sl_free_past_bins(struct sl_cache_local *local, struct sl_span *span, void *block);

/* False if the budget ran out first, as it may for a deep bin. */
bool sl_bin_flush(struct sl_cache_local *local, uint32_t size_class, struct sl_budget *budget);
/* Makes empty bins behave as a new thread's. */
void sl_bins_restart(struct sl_cache_local *local);

/* stacks.c: the memory of a bin's stacks, and which of them malloc and free use. */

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
