/* What the files of the drop-in malloc share. */
#ifndef MALLOC_PRELOAD_H
#define MALLOC_PRELOAD_H

#include "core/heap/cache.h"

/*
 * The thread's cache. Until it has one, and again once it is exiting, this points to a cache in
 * which every fast path misses, so that those paths need no test of their own.
 */
extern SL_THREAD_LOCAL struct sl_cache *preload_cache __attribute__((visibility("hidden")));

/* A cache for one call, or NULL and ENOMEM. Pass it to preload_end() afterwards. */
struct sl_cache *preload_begin_slow(void);

SL_INLINE void preload_end(struct sl_cache *cache)
{
    if (SL_UNLIKELY(cache != preload_cache))
        sl_cache_destroy(cache);
}

/* The heap for a new thread's call: sl_malloc_heap(), or for want of that the early one. */
struct sl_heap *preload_heap(bool *early);
/* See early.c. The first makes it if need be. The second gives NULL for any other block. */
struct sl_heap *preload_make_early_heap(void);
struct sl_heap *preload_early_heap_of(const void *block);

/* Called once, from the constructor. */
void preload_watch_threads(void);
/* Takes back the caches of all threads that died without their destructor. */
void preload_reclaim_all_orphans(struct sl_heap *heap);

/* `cache` is preload_cache. Passing it keeps it out of the register that malloc returns in. */
void *preload_malloc_slow(size_t bytes, struct sl_cache *cache);
void preload_free_slow(void *block);

SL_INLINE void preload_free(void *block)
{
    if (SL_UNLIKELY(!sl_fast_free(&preload_cache->bins, block)))
        preload_free_slow(block);
}

#endif
