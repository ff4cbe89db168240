/* The fast paths: no lock, no atomic read-modify-write and no call, under any configuration. */
#ifndef CORE_CACHE_FAST_PATH_H
#define CORE_CACHE_FAST_PATH_H

#include "core/cache/tier.h"

/* One table serves all classes, so that no branch depends on the size. */
SL_INLINE size_t sl_stack_for(const struct sl_cache_local *local, size_t bytes)
{
    return local->stack_of_words[(bytes + 7) / 8];
}

/* NULL if the stack is empty. */
SL_INLINE void *sl_stack_pop(struct sl_cache_local *local, size_t stack)
{
    void **top = local->top[stack];
    void **below = top - 1;
    /* Computed first, so that the object can take the register of `top`, and be returned in it. */
    __asm__("" : "+r"(below), "+r"(top));
    void *object = *top;
    if (SL_LIKELY(object != NULL)) {
        sl_show(&local->top[stack], below);
        SL_UNPOISON(object, local->classes->of[stack % SL_MAX_CLASSES].object_bytes);
    }
    return object;
}

/* False if the bin is full. */
SL_INLINE bool sl_bin_push(struct sl_cache_local *local, size_t size_class, void *object)
{
    void **top = local->top[size_class];
    if (SL_UNLIKELY(top == local->limit[size_class]))
        return false;
    SL_POISON(object, local->classes->of[size_class].object_bytes);
    top[1] = object;
    sl_show(&local->top[size_class], top + 1);
    return true;
}

/* NULL if the slow path must go on. */
SL_INLINE void *sl_fast_alloc(struct sl_cache_local *local, size_t bytes)
{
    if (SL_UNLIKELY(bytes >= sl_load(&local->plain.fast_limit, relaxed)))
        return NULL;
    return sl_stack_pop(local, sl_stack_for(local, bytes));
}

/* The class of a block, or 0 where the class map cannot tell. */
SL_INLINE size_t sl_fast_class(const struct sl_cache_local *local, const void *block)
{
    return local->class_map[sl_page_of(block) & local->size_mask];
}

/* False if the slow path must go on. */
SL_INLINE bool sl_fast_free(struct sl_cache_local *local, void *block)
{
    return sl_bin_push(local, local->class_map[sl_page_of(block) & local->plain.map_mask], block);
}

#endif
