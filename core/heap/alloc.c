/* The calls on a cache: each tries the bins, and otherwise goes through the gate. */
#include "core/base/rcu.h"
#include "core/cache/bin.h"
#include "core/cache/large_cache.h"
#include "core/heap/check.h"
#include "core/heap/gate.h"
#include "core/heap/resize.h"
#include "core/pages/move.h"
#include "core/pages/release.h"
#include "core/spans/large.h"

#include <errno.h>
#include <string.h>

/*
 * A cache decays each time its thread has made this much more memory resident, or has refilled so
 * often. Without the second, bins that are no longer used could hold a policy's budget for ever.
 */
#define DECAY_PAGES ((1 * SL_MIB) >> SL_PAGE_SHIFT)
enum { DECAY_REFILLS = 2048 };

/* Afterwards any bin may have changed, since the scavenger flushes and glibc may allocate. */
static void begin_slow_path(struct sl_cache *cache)
{
    sl_rcu_settle();
    sl_gate_enter(cache);
    if (--cache->scavenger.countdown <= 0)
        sl_cache_scavenge(cache);
    sl_tend_central(&cache->heap->config.central, &cache->thread);
}

static void end_slow_path(struct sl_cache *cache)
{
    sl_scavenger_observe(&cache->scavenger);
    sl_gate_leave(cache);
}

static void begin_allocation(struct sl_cache *cache)
{
    begin_slow_path(cache);
    sl_cache_follow_thread(cache);
    if (cache->pages.new_pages >= DECAY_PAGES || cache->bins.refills >= DECAY_REFILLS) {
        cache->pages.new_pages = cache->bins.refills = 0;
        sl_cache_local_decay(&cache->bins);
    }
}

static void *end_allocation(struct sl_cache *cache, void *block)
{
    end_slow_path(cache);
    if (!block)
        errno = ENOMEM;
    else if (cache->heap->config.check)
        sl_check_alloc(cache->heap, block);
    return block;
}

/* Before a last try: frees all that this thread can reach. sl_last_try_end() must follow. */
static void reclaim_all_caches(struct sl_cache *cache)
{
    sl_last_try_begin(&cache->heap->pages);
    sl_cache_flush(cache);
    sl_cache_flush_kept(cache->heap);
}

static SL_NOINLINE void *alloc_small(struct sl_cache *cache, uint32_t size_class)
{
    begin_allocation(cache);
    void *object = sl_bin_pop(&cache->bins, size_class);
    if (!object)
        object = sl_bin_refill(&cache->bins, size_class);
    if (sl_load(&cache->bins.fast_limit, relaxed) == 0)
        sl_scavenger_suspend_polling(&cache->scavenger);
    if (!object) {
        sl_store(&cache->heap->spans.scarce, true, relaxed);
        reclaim_all_caches(cache);
        object = sl_bin_refill(&cache->bins, size_class);
        sl_last_try_end(&cache->heap->pages);
    }
    return end_allocation(cache, object);
}

/* Whether a call that needs no gate may also skip the scavenger's clock and check=on. */
SL_INLINE bool can_skip_scavenger_check(struct sl_cache *cache)
{
    return sl_load(&cache->bins.fast_limit, relaxed) != 0 ||
           (!cache->heap->config.check &&
            (--cache->scavenger.countdown > 0 || !sl_scavenger_is_due(&cache->scavenger)));
}

/* `old` is a block that is to move to the new one, or NULL. */
static struct sl_span *try_large(struct sl_cache *cache, size_t bytes, size_t alignment,
                                 const struct sl_span *old, struct sl_run *dirty)
{
    return old ? sl_large_alloc_for(&cache->spans, bytes, old, dirty)
               : sl_large_alloc(&cache->spans, bytes, alignment, dirty);
}

static void *new_large(struct sl_cache *cache, size_t bytes, size_t alignment,
                       const struct sl_span *old, struct sl_run *dirty)
{
    begin_allocation(cache);
    sl_large_cache_update_limit(&cache->bins);
    struct sl_span *span = try_large(cache, bytes, alignment, old, dirty);
    if (!span) {
        reclaim_all_caches(cache);
        span = try_large(cache, bytes, alignment, old, dirty);
        sl_last_try_end(&cache->heap->pages);
    }
    return end_allocation(cache, span ? sl_large_block(span) : NULL);
}

static void *take_kept_large(struct sl_cache *cache, size_t bytes, size_t alignment)
{
    struct sl_span *span = cache->heap->config.large_cache && alignment <= SL_PAGE_BYTES &&
                                   can_skip_scavenger_check(cache)
                               ? sl_large_cache_take(&cache->bins, bytes, alignment)
                               : NULL;
    return span ? sl_large_block(span) : NULL;
}

static SL_NOINLINE void *alloc_large(struct sl_cache *cache, size_t bytes, size_t alignment,
                                     bool zeroed)
{
    /* Zeroing a kept block could touch pages that its last holder never did. */
    void *block = zeroed ? NULL : take_kept_large(cache, bytes, alignment);
    if (block)
        return block;
    struct sl_run dirty;
    block = new_large(cache, bytes, alignment, NULL, &dirty);
    if (block && zeroed)
        sl_large_zero(dirty);
    return block;
}

void *sl_cache_move_large(struct sl_cache *cache, struct sl_span *span, size_t bytes)
{
    struct sl_run dirty = {0, SL_PAGE_LIMIT};
    char *moved = take_kept_large(cache, bytes, 1);
    moved = moved ? moved : new_large(cache, bytes, 1, span, &dirty);
    if (moved)
        sl_pages_move(&cache->heap->pages, moved, sl_large_block(span),
                      sl_min(bytes, sl_large_bytes(span)), dirty);
    return moved;
}

bool sl_cache_resize_large(struct sl_cache *cache, struct sl_span *span, size_t bytes)
{
    begin_slow_path(cache);
    bool resized = sl_large_resize(&cache->spans, span, bytes);
    end_slow_path(cache);
    return resized;
}

/* The way to a bin for the sizes above fast_limit, and for all while the scavenger polls. */
SL_INLINE void *alloc_counted(struct sl_cache *cache, uint32_t size_class)
{
    void *object =
        SL_LIKELY(can_skip_scavenger_check(cache)) ? sl_bin_pop(&cache->bins, size_class) : NULL;
    return SL_LIKELY(object) ? object : alloc_small(cache, size_class);
}

void *sl_cache_alloc_slow(struct sl_cache *cache, size_t bytes)
{
    if (bytes > cache->bins.classes->most_bytes)
        return alloc_large(cache, bytes, 1, false);
    return alloc_counted(cache, sl_class_of(cache->bins.classes, bytes));
}

void *sl_cache_alloc(struct sl_cache *cache, size_t bytes)
{
    void *block = sl_fast_alloc(&cache->bins, bytes);
    return SL_LIKELY(block) ? block : sl_cache_alloc_slow(cache, bytes);
}

void *sl_cache_alloc_zeroed(struct sl_cache *cache, size_t count, size_t bytes)
{
    if (__builtin_mul_overflow(count, bytes, &bytes)) {
        errno = ENOMEM;
        return NULL;
    }
    if (bytes > cache->bins.classes->most_bytes)
        return alloc_large(cache, bytes, 1, true);
    void *block = sl_cache_alloc(cache, bytes);
    return block ? memset(block, 0, bytes) : NULL;
}

void *sl_cache_alloc_aligned(struct sl_cache *cache, size_t alignment, size_t bytes)
{
    if (alignment == 0 || (alignment & (alignment - 1)) != 0) {
        errno = EINVAL;
        return NULL;
    }
    uint32_t size_class = sl_class_of_aligned(cache->bins.classes, alignment, bytes);
    return size_class ? alloc_counted(cache, size_class)
                      : alloc_large(cache, bytes, alignment, false);
}

static void free_into_span(struct sl_cache *cache, struct sl_span *span, void *block)
{
    if (span->size_class == 0)
        sl_large_cache_free(&cache->bins, span);
    else
        sl_bin_bypass(&cache->bins, span->size_class, block);
}

void sl_cache_free_slow(struct sl_cache *cache, void *block)
{
    if (!block)
        return;
    if (cache->heap->config.check)
        sl_check_free(cache->heap, block);
    else if (cache->bins.map_mask == 0)
        sl_scavenger_open_fast_paths(&cache->scavenger);
    struct sl_span *span = sl_span_of(&cache->heap->pages, block);
    if (span->size_class == 0 && sl_large_cache_keep(&cache->bins, span))
        return;
    begin_slow_path(cache);
    if (span->size_class == 0 || span->source->node != cache->pages.shard->node)
        free_into_span(cache, span, block);
    else if (!sl_bin_push(&cache->bins, span->size_class, block))
        sl_bin_overflow(&cache->bins, span->size_class, block);
    end_slow_path(cache);
}

void sl_free_without_cache(struct sl_heap *heap, void *block)
{
    if (heap->config.check)
        sl_check_free(heap, block);
    struct sl_thread thread = {0};
    struct sl_hold hold;
    sl_gate_begin_visit(heap);
    sl_lock_acquire(&heap->cache_lock, &thread, &hold);
    free_into_span(heap->reserve_cache, sl_span_of(&heap->pages, block), block);
    sl_cache_flush(heap->reserve_cache);
    sl_lock_release(&heap->cache_lock, &hold);
    sl_gate_end_visit(heap);
}

void sl_cache_free(struct sl_cache *cache, void *block)
{
    if (!sl_fast_free(&cache->bins, block))
        sl_cache_free_slow(cache, block);
}

size_t sl_usable_size(const struct sl_heap *heap, const void *block)
{
    if (!block)
        return 0;
    const struct sl_span *span = sl_span_of(&heap->pages, block);
    return span->size_class ? heap->spans.classes.of[span->size_class].object_bytes
                            : sl_large_bytes(span);
}

size_t sl_cache_trim(struct sl_cache *cache)
{
    sl_gate_enter(cache);
    sl_cache_flush(cache);
    sl_cache_flush_kept(cache->heap);
    struct sl_trim trim = {0};
    /* A fork waits at the gate, and every other thread behind it. */
    while (!sl_scavenger_trim(&cache->scavenger, &trim)) {
        sl_gate_leave(cache);
        sl_gate_enter(cache);
    }
    end_slow_path(cache);
    return trim.released_bytes;
}
