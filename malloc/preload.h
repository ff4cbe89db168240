/* What the files of the drop-in malloc share. */
#ifndef MALLOC_PRELOAD_H
#define MALLOC_PRELOAD_H

#include "core/heap/sections.h"

/* In one struct, so that one offset finds both. */
extern SL_THREAD_LOCAL struct preload_caches {
    /*
     * Until the thread has one, and again once it is exiting, this points to a cache in which every
     * fast path misses, so that those paths need no test of their own.
     */
    struct sl_cache *own;
    /* With a cache for each CPU, the one that the thread's last slow path saw. Otherwise NULL. */
    struct sl_cache *cpus;
} preload_caches __attribute__((visibility("hidden")));

/* A cache for one call, or NULL and ENOMEM. Pass it to preload_end() afterwards. */
struct sl_cache *preload_begin_slow(void);

SL_INLINE void preload_end(struct sl_cache *cache)
{
    if (SL_UNLIKELY(cache != preload_caches.own))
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

/* `cache` is preload_caches.own. Passing it keeps it out of the register that malloc returns in. */
void *preload_malloc_slow(size_t bytes, struct sl_cache *cache);
void preload_free_slow(void *block);

/* A thread's own bins come first, and pay nothing for those of a CPU. */

/* `cache` is preload_caches.own. NULL if the slow path must go on. */
SL_INLINE void *preload_try_alloc(struct sl_cache *cache, size_t bytes)
{
    void *block = sl_fast_alloc(&cache->bins, bytes);
    if (SL_LIKELY(block))
        return block;
    return preload_caches.cpus ? sl_cpu_pop(preload_caches.cpus, bytes, false) : NULL;
}

SL_INLINE void preload_free(void *block)
{
    if (SL_UNLIKELY(!sl_fast_free(&preload_caches.own->bins, block)) &&
        !(preload_caches.cpus && sl_cpu_push(preload_caches.cpus, block)))
        preload_free_slow(block);
}

#endif
