/*
 * The stacks of a bin: their memory, and whether malloc and free share one.
 *
 * With one stack, malloc returns the object that was freed last, which keeps temporaries out of the
 * way of the objects that stay. But the processor must then finish each free, down to the look-up
 * of its class, before it can run the next malloc. With split-bins, a small class begins with a
 * stack for each, and swaps the two when malloc's is empty. Its stacks are joined for good once it
 * has many live objects, because then their layout matters more.
 */
#ifndef CORE_CACHE_STACKS_H
#define CORE_CACHE_STACKS_H

#include "core/heap/cache.h"

void sl_stacks_init(struct sl_cache *cache);
/* For empty bins with no capacity: splits those that begin so. */
void sl_stacks_reset(struct sl_cache *cache);
/* For a split bin whose malloc stack is empty. */
void sl_stacks_join(struct sl_cache *cache, uint32_t size_class);
/* If the malloc stack is not empty, the caller must empty it before the next push. */
void sl_stacks_swap(struct sl_cache *cache, uint32_t size_class);
/* The bin holds no more than `capacity` objects. Without memory, it stays as it is. Needs the gate.
 */
void sl_stacks_set_capacity(struct sl_cache *cache, uint32_t size_class, uint64_t capacity);

static inline bool sl_bin_is_split(const struct sl_cache *cache, uint32_t size_class)
{
    return cache->stack_of_class[size_class] != size_class;
}

static inline uint64_t sl_bin_capacity(const struct sl_cache *cache, uint32_t size_class)
{
    return (uint64_t)(cache->limit[size_class] - cache->bottom[size_class]);
}

/* Another thread may get nonsense, if the stack is just being replaced. */
static inline uint64_t sl_stack_depth(const struct sl_cache *cache, uint32_t stack)
{
    return ((uintptr_t)sl_watch(&cache->top[stack]) - (uintptr_t)sl_watch(&cache->bottom[stack])) /
           sizeof(void *);
}

/* An object of the class, if the bin can give one without a refill. */
SL_INLINE void *sl_bin_pop(struct sl_cache *cache, uint32_t size_class)
{
    /* With fewer, the swaps would cost more than they gain, and a refill adds to them. */
    enum { LEAST_SWAP = 64 };
    void *object = sl_stack_pop(cache, cache->stack_of_class[size_class]);
    if (SL_LIKELY(object) || !sl_bin_is_split(cache, size_class) ||
        (sl_stack_depth(cache, size_class) < LEAST_SWAP &&
         cache->top[size_class] != cache->limit[size_class]))
        return object;
    sl_stacks_swap(cache, size_class);
    cache->bins[size_class].active = true;
    return sl_stack_pop(cache, cache->stack_of_class[size_class]);
}

#endif
