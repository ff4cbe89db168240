/* The calls on a heap, each of which finds the calling thread's cache. */
#include "core/heap/cache.h"

#include <errno.h>

struct sl_cache *sl_heap_cache(struct sl_heap *heap)
{
    struct sl_cache *cache = pthread_getspecific(heap->thread_key);
    if (SL_LIKELY(cache))
        return cache;
    cache = sl_cache_create(heap);
    if (cache && pthread_setspecific(heap->thread_key, cache) == 0)
        return cache;
    sl_cache_destroy(cache);
    errno = ENOMEM;
    return NULL;
}

void *sl_alloc(struct sl_heap *heap, size_t bytes)
{
    struct sl_cache *cache = sl_heap_cache(heap);
    return cache ? sl_cache_alloc(cache, bytes) : NULL;
}

void *sl_alloc_zeroed(struct sl_heap *heap, size_t count, size_t bytes)
{
    struct sl_cache *cache = sl_heap_cache(heap);
    return cache ? sl_cache_alloc_zeroed(cache, count, bytes) : NULL;
}

void *sl_alloc_aligned(struct sl_heap *heap, size_t alignment, size_t bytes)
{
    struct sl_cache *cache = sl_heap_cache(heap);
    return cache ? sl_cache_alloc_aligned(cache, alignment, bytes) : NULL;
}

void *sl_resize(struct sl_heap *heap, void *block, size_t bytes)
{
    struct sl_cache *cache = sl_heap_cache(heap);
    return cache ? sl_cache_resize(cache, block, bytes) : NULL;
}

void sl_free(struct sl_heap *heap, void *block)
{
    if (!block)
        return;
    int saved_errno = errno;
    struct sl_cache *cache = sl_heap_cache(heap);
    errno = saved_errno;
    if (cache)
        sl_cache_free(cache, block);
    else
        sl_free_without_cache(heap, block);
}

size_t sl_heap_trim(struct sl_heap *heap)
{
    struct sl_cache *cache = sl_heap_cache(heap);
    return cache ? sl_cache_trim(cache) : 0;
}
