/* Whether a resized block stays or moves, and how much room it gets. */
#include "core/heap/cache.h"
#include "core/spans/large.h"

#include <errno.h>
#include <string.h>

/* A block that outgrows its place grows by a half at least, so total copying is linear. */
static size_t with_room(size_t old_bytes, size_t bytes)
{
    return bytes > old_bytes && old_bytes >= SL_KIB ? sl_max(bytes, old_bytes + old_bytes / 2)
                                                    : bytes;
}

/* So that growing into its room is not taken for shrinking. */
static void *note_request(const struct sl_cache *cache, void *block, size_t bytes)
{
    struct sl_span *span = sl_span_of(&cache->heap->pages, block);
    if (span->size_class == 0)
        span->asked_pages = (uint32_t)sl_pages_for(bytes, span->block_offset);
    return block;
}

static void *copy(struct sl_cache *cache, void *block, size_t old_bytes, size_t bytes)
{
    size_t roomy_bytes = with_room(old_bytes, bytes);
    void *moved = sl_fast_alloc(&cache->bins, roomy_bytes);
    if (SL_UNLIKELY(!moved)) {
        int saved_errno = errno;
        moved = sl_cache_alloc_slow(cache, roomy_bytes);
        if (!moved && bytes < roomy_bytes)
            moved = sl_cache_alloc(cache, bytes);
        if (!moved && bytes > old_bytes)
            return NULL;
        errno = saved_errno;
        if (!moved)
            return block;
    }
    memcpy(moved, block, sl_min(bytes, old_bytes));
    sl_cache_free(cache, block);
    return roomy_bytes > cache->bins.classes->most_bytes ? note_request(cache, moved, bytes)
                                                         : moved;
}

/* With glibc it would be a mapping, and stay one through any realloc(). */
static bool may_have_advice(const struct sl_span *span)
{
    return sl_large_has(span, SL_IS_MAPPING | SL_MAY_HAVE_ADVICE);
}

/* To a place with `room` for so many bytes. A failure leaves errno alone. */
static void *move_large(struct sl_cache *cache, struct sl_span *span, size_t room, size_t bytes)
{
    int saved_errno = errno;
    void *moved = sl_cache_move_large(cache, span, room);
    errno = saved_errno;
    if (!moved)
        return NULL;
    if (may_have_advice(span))
        sl_large_add(sl_span_of(&cache->heap->pages, moved), SL_MAY_HAVE_ADVICE);
    sl_large_add(span, SL_HAS_MOVED);
    sl_cache_free(cache, sl_large_block(span));
    return note_request(cache, moved, bytes);
}

static void *grow_large(struct sl_cache *cache, struct sl_span *span, size_t bytes)
{
    size_t old_bytes = sl_large_bytes(span);
    /* A mapping grows with no copy, so near a limit it can do with little room. */
    size_t roomy_bytes =
        sl_large_has(span, SL_IS_MAPPING) && sl_load(&cache->heap->pages.is_limited, relaxed)
            ? sl_max(bytes, old_bytes + old_bytes / 16)
            : with_room(old_bytes, bytes);
    if (sl_cache_resize_large(cache, span, roomy_bytes) ||
        (bytes < roomy_bytes && sl_cache_resize_large(cache, span, bytes)))
        return note_request(cache, sl_large_block(span), bytes);

    roomy_bytes = with_room(old_bytes, bytes);
    void *moved = move_large(cache, span, roomy_bytes, bytes);
    if (!moved && bytes < roomy_bytes)
        moved = move_large(cache, span, bytes, bytes);
    if (!moved)
        errno = ENOMEM;
    return moved;
}

/* A small step back keeps the tail, or a size that wavers could have the block copied each time. */
static void *fit_large(struct sl_cache *cache, struct sl_span *span, size_t bytes)
{
    uint64_t pages = sl_pages_for(bytes, span->block_offset);
    bool shrinks =
        pages + sl_min(span->asked_pages / 16, SL_MIB >> SL_PAGE_SHIFT) < span->asked_pages;
    void *moved = shrinks && sl_large_is_misplaced(&cache->heap->spans, span, pages)
                      ? move_large(cache, span, bytes, bytes)
                      : NULL;
    if (moved)
        return moved;
    if (shrinks)
        sl_cache_resize_large(cache, span, bytes);
    if (shrinks || pages > span->asked_pages)
        span->asked_pages = (uint32_t)pages;
    return sl_large_block(span);
}

void *sl_cache_resize(struct sl_cache *cache, void *block, size_t bytes)
{
    if (!block)
        return sl_cache_alloc(cache, bytes);
    struct sl_heap *heap = cache->heap;
    size_t size_class = sl_fast_class(&cache->bins, block);
    if (size_class == 0 && heap->config.check)
        sl_check_held(heap, block, "realloc");
    struct sl_span *span = size_class == 0 ? sl_span_of(&heap->pages, block) : NULL;
    if (span && span->size_class == 0) {
        if (bytes > cache->bins.classes->most_bytes ||
            (bytes >= SL_PAGE_BYTES && may_have_advice(span)))
            return bytes > sl_large_bytes(span) ? grow_large(cache, span, bytes)
                                                : fit_large(cache, span, bytes);
        sl_large_add(span, SL_HAS_MOVED);
    }
    size_t old_bytes =
        size_class ? heap->spans.classes.of[size_class].object_bytes : sl_usable_size(heap, block);
    bool is_aligned = bytes < 16 || (uintptr_t)block % 16 == 0;
    if (bytes <= old_bytes && (bytes >= old_bytes / 2 || old_bytes <= 16) && is_aligned)
        return block;
    return copy(cache, block, old_bytes, bytes);
}
