/*
 * The spanlab allocator.
 *
 * A heap is a value: a process may have many, each made from its own configuration string. Any
 * thread may free what any other allocated from the same heap. Blocks of 16 bytes or more are
 * 16-aligned, and smaller ones 8-aligned. A call that cannot get memory returns NULL, sets errno
 * to ENOMEM and leaves the heap usable.
 */
#ifndef SPANLAB_SPANLAB_H
#define SPANLAB_SPANLAB_H

#include <spanlab/export.h>
#include <spanlab/stats.h>

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

struct sl_heap;
struct sl_cache;

struct sl_error {
    char message[512];
};

SL_API const char *sl_version(void);

/*
 * Makes a heap from a string such as "go1.15,lock=mcs". NULL or "" means the preset `fast`.
 * On failure it returns NULL and, unless `error` is NULL, writes the cause there.
 */
SL_API struct sl_heap *sl_heap_create(const char *configuration, struct sl_error *error);

/* Unmaps the heap with all its blocks. No thread may be using it, or exiting after using it. */
SL_API void sl_heap_destroy(struct sl_heap *heap);

/* These calls use the calling thread's own cache, which returns to the heap when it exits. */
SL_API void *sl_alloc(struct sl_heap *heap, size_t bytes);
SL_API void *sl_alloc_zeroed(struct sl_heap *heap, size_t count, size_t bytes);
/* An alignment that is not a power of two gives NULL and EINVAL. */
SL_API void *sl_alloc_aligned(struct sl_heap *heap, size_t alignment, size_t bytes);
/* A failure keeps the old block. A size of 0 gives the smallest block. */
SL_API void *sl_resize(struct sl_heap *heap, void *block, size_t bytes);
SL_API void sl_free(struct sl_heap *heap, void *block);
SL_API size_t sl_usable_size(const struct sl_heap *heap, const void *block);

/* Empties the caller's cache and gives all idle memory to the kernel. Returns the bytes given. */
SL_API size_t sl_heap_trim(struct sl_heap *heap);

/* Exact while no other thread uses the heap, and approximate otherwise. */
SL_API void sl_heap_stats(const struct sl_heap *heap, struct sl_stats *stats);
SL_API void sl_heap_print_stats(const struct sl_heap *heap, int descriptor);

/*
 * Checks that every page is accounted for exactly once. Other threads pause while it runs. With
 * signal-safe=on they do not, so no other thread or handler may then be using the heap.
 */
SL_API bool sl_heap_audit(struct sl_heap *heap, struct sl_error *error);

/*
 * The same calls on an explicit cache, which saves the look-up. One thread at a time may use a
 * cache. sl_heap_cache() gives the calling thread's own, which must not be passed to
 * sl_cache_destroy(); sl_cache_create() gives a further one. With a cache for each CPU, both give
 * one handle that stands for the caller's CPU.
 */
SL_API struct sl_cache *sl_heap_cache(struct sl_heap *heap);
SL_API struct sl_cache *sl_cache_create(struct sl_heap *heap);
SL_API void sl_cache_destroy(struct sl_cache *cache);
SL_API void *sl_cache_alloc(struct sl_cache *cache, size_t bytes);
SL_API void *sl_cache_alloc_zeroed(struct sl_cache *cache, size_t count, size_t bytes);
SL_API void *sl_cache_alloc_aligned(struct sl_cache *cache, size_t alignment, size_t bytes);
SL_API void *sl_cache_resize(struct sl_cache *cache, void *block, size_t bytes);
SL_API void sl_cache_free(struct sl_cache *cache, void *block);
SL_API size_t sl_cache_trim(struct sl_cache *cache);

/* In libspanlab-malloc.so only: the heap behind malloc. */
SL_API struct sl_heap *sl_malloc_heap(void);

#ifdef __cplusplus
}
#endif

#endif
