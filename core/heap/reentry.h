/*
 * signal-safe=on: a call in a signal handler may have interrupted a call on the same cache.
 *
 * Such a heap's caches keep their plain fast paths closed, and each call marks its cache as busy. A
 * call that finds the mark borrows another cache, as a new thread would. To the rest of the heap it
 * is then one more thread, beside one that has stalled, and no part of this heap waits for those.
 *
 * A handler that runs between the test of the mark and its setting has returned before the call
 * goes on. So the mark needs no read-modify-write, and only the compiler must keep the order.
 */
#ifndef CORE_HEAP_REENTRY_H
#define CORE_HEAP_REENTRY_H

#include "core/heap/cpu_caches.h"

/* False if the cache is busy. */
SL_INLINE bool sl_cache_try_mark(struct sl_cache *cache)
{
    if (SL_UNLIKELY(sl_load(&cache->is_busy, relaxed)))
        return false;
    sl_store(&cache->is_busy, true, relaxed);
    /* Pairs with the one below: the call's accesses stay between the two stores. */
    sl_signal_fence();
    return true;
}

SL_INLINE void sl_cache_unmark(struct sl_cache *cache)
{
    sl_signal_fence();
    sl_store(&cache->is_busy, false, relaxed);
}

/* The fast paths of such a cache. NULL and false mean that the slow path must go on. */

SL_INLINE void *sl_marked_alloc(struct sl_cache *cache, size_t bytes)
{
    if (bytes >= sl_load(&cache->bins.marked.fast_limit, relaxed) || !sl_cache_try_mark(cache))
        return NULL;
    void *block = sl_stack_pop(&cache->bins, sl_stack_for(&cache->bins, bytes));
    sl_cache_unmark(cache);
    return block;
}

SL_INLINE bool sl_marked_free(struct sl_cache *cache, void *block)
{
    /* A handler can change the mask only between 0 and its one other value. */
    uintptr_t mask = cache->bins.marked.map_mask;
    if (mask == 0 || !sl_cache_try_mark(cache))
        return false;
    bool is_done =
        sl_bin_push(&cache->bins, cache->bins.class_map[sl_page_of(block) & mask], block);
    sl_cache_unmark(cache);
    return is_done;
}

/* The cache for this call: `cache`, its CPU's, a borrowed one, or NULL without memory. */
SL_INLINE struct sl_cache *sl_call_begin(struct sl_cache *cache)
{
    if (SL_LIKELY(!cache->borrows))
        return cache;
    if (cache->is_front)
        return sl_cpu_cache_take(cache);
    return sl_cache_try_mark(cache) ? cache : sl_cache_make(cache->heap);
}

/* `used` is what sl_call_begin() gave, also if that was NULL. */
SL_INLINE void sl_call_end(struct sl_cache *cache, struct sl_cache *used)
{
    if (SL_LIKELY(!cache->borrows))
        return;
    if (cache->is_front)
        sl_cpu_cache_return(cache, used);
    else if (used == cache)
        sl_cache_unmark(cache);
    else
        sl_cache_destroy(used);
}

#endif
