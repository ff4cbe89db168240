/* The calls on a heap, each of which finds the calling thread's cache. */
#include "core/base/threads.h"
#include "core/heap/cache.h"

#include <errno.h>

static SL_NOINLINE struct sl_cache *first_cache(struct sl_heap *heap)
{
    /* A handler's call might otherwise give the thread a cache too. One may have done so by now. */
    sigset_t signals;
    sl_os_block_signals(heap->config.signal_safe, &signals);
    struct sl_cache *cache = pthread_getspecific(heap->thread_key);
    if (!cache && (cache = sl_cache_create(heap)) &&
        pthread_setspecific(heap->thread_key, cache) != 0) {
        sl_cache_destroy(cache);
        cache = NULL;
    }
    sl_os_restore_signals(heap->config.signal_safe, &signals);
    if (!cache)
        errno = ENOMEM;
    return cache;
}

struct sl_cache *sl_heap_cache(struct sl_heap *heap)
{
    struct sl_cache *cache = pthread_getspecific(heap->thread_key);
    return SL_LIKELY(cache) ? cache : first_cache(heap);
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
