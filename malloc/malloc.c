/* The C functions of a malloc replacement. Where standards leave a choice, they do as glibc does.
 */
#include "malloc/preload.h"

#include "core/base/os.h"

#include <spanlab/bits.h>

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

/* C23's, which older headers lack. */
SL_API void free_sized(void *block, size_t bytes);
SL_API void free_aligned_sized(void *block, size_t alignment, size_t bytes);

/* Runs `call`, an expression in `cache` that gives a block, and returns that. */
#define RETURN_WITH_CACHE(call)                                                                    \
    struct sl_cache *cache = preload_caches.own;                                                   \
    if (SL_LIKELY(cache->heap))                                                                    \
        return call;                                                                               \
    cache = preload_begin_slow();                                                                  \
    void *result = cache ? (call) : NULL;                                                          \
    preload_end(cache);                                                                            \
    return result

static SL_NOINLINE void *malloc_in_new_thread(size_t bytes)
{
    RETURN_WITH_CACHE(sl_cache_alloc(cache, bytes));
}

static SL_NOINLINE void *malloc_on_cpu(size_t bytes, struct sl_cache *front)
{
    void *block = sl_cache_alloc_slow(front, bytes);
    preload_caches.cpus = sl_cpu_cache_hint(front);
    return block;
}

SL_NOINLINE void *preload_malloc_slow(size_t bytes, struct sl_cache *cache)
{
    if (cache->is_front)
        return malloc_on_cpu(bytes, cache);
    return SL_LIKELY(cache->heap) ? sl_cache_alloc_slow(cache, bytes) : malloc_in_new_thread(bytes);
}

SL_INLINE void *alloc(size_t bytes)
{
    struct sl_cache *cache = preload_caches.own;
    void *block = preload_try_alloc(cache, bytes);
    return SL_LIKELY(block) ? block : preload_malloc_slow(bytes, cache);
}

static SL_NOINLINE void free_in_new_thread(void *block)
{
    int saved_errno = errno;
    struct sl_cache *cache = preload_begin_slow();
    if (cache)
        sl_cache_free(cache, block);
    else
        sl_free_without_cache(sl_malloc_heap(), block);
    preload_end(cache);
    errno = saved_errno;
}

static SL_NOINLINE void free_on_cpu(void *block)
{
    sl_cache_free_slow(preload_caches.own, block);
    preload_caches.cpus = sl_cpu_cache_hint(preload_caches.own);
}

SL_NOINLINE void preload_free_slow(void *block)
{
    if (!block || SL_UNLIKELY(preload_early_heap_of(block)))
        return;
    if (preload_caches.own->is_front)
        free_on_cpu(block);
    else if (SL_LIKELY(preload_caches.own->heap))
        sl_cache_free_slow(preload_caches.own, block);
    else
        free_in_new_thread(block);
}

SL_API void *malloc(size_t bytes)
{
    return alloc(bytes);
}

SL_API void free(void *block)
{
    preload_free(block);
}

void free_sized(void *block, size_t bytes)
{
    (void)bytes;
    preload_free(block);
}

void free_aligned_sized(void *block, size_t alignment, size_t bytes)
{
    (void)alignment;
    (void)bytes;
    preload_free(block);
}

static SL_NOINLINE void *calloc_slow(size_t count, size_t bytes)
{
    RETURN_WITH_CACHE(sl_cache_alloc_zeroed(cache, count, bytes));
}

SL_API void *calloc(size_t count, size_t bytes)
{
    size_t total = 0;
    void *block = __builtin_mul_overflow(count, bytes, &total)
                      ? NULL
                      : preload_try_alloc(preload_caches.own, total);
    return SL_LIKELY(block) ? memset(block, 0, total) : calloc_slow(count, bytes);
}

static SL_NOINLINE void *move_early_block(void *block, size_t bytes)
{
    void *moved = alloc(bytes);
    if (moved)
        memcpy(moved, block, sl_min(bytes, malloc_usable_size(block)));
    return moved;
}

static SL_NOINLINE void *resize_block(void *block, size_t bytes)
{
    if (SL_UNLIKELY(bytes == 0)) {
        preload_free(block);
        return NULL;
    }
    if (SL_UNLIKELY(preload_early_heap_of(block)))
        return move_early_block(block, bytes);
    RETURN_WITH_CACHE(sl_cache_resize(cache, block, bytes));
}

/* Interpreters often make every new object this way. */
SL_INLINE void *resize(void *block, size_t bytes)
{
    return block ? resize_block(block, bytes) : alloc(bytes);
}

SL_API void *realloc(void *block, size_t bytes)
{
    return resize(block, bytes);
}

SL_API void *reallocarray(void *block, size_t count, size_t bytes)
{
    return resize(block, __builtin_mul_overflow(count, bytes, &bytes) ? SIZE_MAX : bytes);
}

static void *alloc_aligned(size_t alignment, size_t bytes)
{
    /* Never less than malloc gives. */
    if (alignment < 16 && bytes >= 16 && sl_bit_count(alignment) == 1)
        alignment = 16;
    RETURN_WITH_CACHE(sl_cache_alloc_aligned(cache, alignment, bytes));
}

SL_API void *aligned_alloc(size_t alignment, size_t bytes)
{
    return alloc_aligned(alignment, bytes);
}

/* Any alignment is rounded up to a power of two. One too big for that becomes 0, and EINVAL. */
SL_API void *memalign(size_t alignment, size_t bytes)
{
    uint32_t shift = sl_log2_up(alignment);
    return alloc_aligned(shift < 64 ? (size_t)1 << shift : 0, bytes);
}

SL_API int posix_memalign(void **result, size_t alignment, size_t bytes)
{
    if (alignment < sizeof(void *) || sl_bit_count(alignment) != 1)
        return EINVAL;
    void *block = alloc_aligned(alignment, bytes);
    if (!block)
        return ENOMEM;
    *result = block;
    return 0;
}

SL_API void *valloc(size_t bytes)
{
    return alloc_aligned(sl_os_page_bytes(), bytes);
}

SL_API void *pvalloc(size_t bytes)
{
    size_t rounded = sl_round_up(bytes, sl_os_page_bytes());
    return alloc_aligned(sl_os_page_bytes(), rounded < bytes ? SIZE_MAX : rounded);
}

SL_API size_t malloc_usable_size(void *block)
{
    size_t size_class = sl_fast_class(&preload_caches.own->bins, block);
    if (SL_LIKELY(size_class != 0))
        return preload_caches.own->heap->spans.classes.of[size_class].object_bytes;
    struct sl_heap *early_heap = preload_early_heap_of(block);
    return block ? sl_usable_size(early_heap ? early_heap : sl_malloc_heap(), block) : 0;
}

SL_API int malloc_trim(size_t pad)
{
    (void)pad;
    struct sl_cache *cache = preload_caches.own->heap ? preload_caches.own : preload_begin_slow();
    if (cache)
        preload_reclaim_all_orphans(cache->heap);
    bool released = cache && sl_cache_trim(cache) > 0;
    preload_end(cache);
    return released;
}
