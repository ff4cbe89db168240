/* The calls on a cache: each tries the bins, and otherwise goes through the gate. */
#include "core/base/rcu.h"
#include "core/cache/bin.h"
#include "core/heap/gate.h"
#include "core/heap/reentry.h"
#include "core/heap/sections.h"
#include "core/pages/last_try.h"
#include "core/pages/pages.h"
#include "core/spans/large.h"

#include <errno.h>
#include <string.h>

/*
 * A cache's bins decay after this many pages of new spans. An object in an unused bin pins a span,
 * and a program that goes through phases would otherwise grow a little at each peak.
 */
#define DECAY_PAGES ((2 * SL_MIB) >> SL_PAGE_SHIFT)
/* Or after so many refills, or bins that are no longer used could hold a policy's budget for ever.
 */
enum { DECAY_REFILLS = 2048 };

static void *no_memory(void)
{
    errno = ENOMEM;
    return NULL;
}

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
    sl_cache_shed(cache);
    sl_gate_leave(cache);
}

static void begin_allocation(struct sl_cache *cache)
{
    begin_slow_path(cache);
    sl_cache_follow_thread(cache);
    if (cache->spans.small_pages >= DECAY_PAGES || cache->bins.refills >= DECAY_REFILLS) {
        cache->spans.small_pages = cache->bins.refills = 0;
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

SL_INLINE bool is_fast_path_open(const struct sl_cache *cache)
{
    return sl_load(&cache->bins.paths->fast_limit, relaxed) != 0;
}

static SL_NOINLINE void *alloc_small(struct sl_cache *cache, uint32_t size_class)
{
    begin_allocation(cache);
    void *object = sl_bin_pop(&cache->bins, size_class);
    if (!object)
        object = sl_bin_refill(&cache->bins, size_class);
    if (!is_fast_path_open(cache))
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
    return !cache->heap->config.check &&
           (--cache->scavenger.countdown > 0 || !sl_scavenger_is_due(&cache->scavenger));
}

static void *new_large(struct sl_cache *cache, size_t bytes, size_t alignment, bool is_move,
                       struct sl_run *dirty)
{
    begin_allocation(cache);
    sl_large_cache_update_limit(&cache->bins);
    struct sl_span *span = sl_large_alloc(&cache->spans, bytes, alignment, is_move, dirty);
    if (!span) {
        reclaim_all_caches(cache);
        span = sl_large_alloc(&cache->spans, bytes, alignment, is_move, dirty);
        sl_last_try_end(&cache->heap->pages);
    }
    return end_allocation(cache, span ? sl_large_block(span) : NULL);
}

static void *take_kept_large(struct sl_cache *cache, size_t bytes, size_t alignment, bool is_move)
{
    struct sl_span *span = cache->heap->config.large_cache && alignment <= SL_PAGE_BYTES &&
                                   (is_fast_path_open(cache) || can_skip_scavenger_check(cache))
                               ? sl_large_cache_take(&cache->bins, bytes, alignment, is_move)
                               : NULL;
    return span ? sl_large_block(span) : NULL;
}

enum purpose { FOR_MALLOC, FOR_CALLOC, FOR_REALLOC };

/* `dirty` gets the pages that may not be zero. For calloc() there are as few as can be. */
static void *get_large(struct sl_cache *cache, size_t bytes, size_t alignment, enum purpose purpose,
                       struct sl_run *dirty)
{
    struct sl_cache *used = sl_call_begin(cache);
    *dirty = (struct sl_run){0, SL_PAGE_LIMIT};
    /* Zeroing a kept block could touch pages that its last holder never did. */
    void *block = used && purpose != FOR_CALLOC
                      ? take_kept_large(used, bytes, alignment, purpose == FOR_REALLOC)
                      : NULL;
    if (!block)
        block =
            used ? new_large(used, bytes, alignment, purpose == FOR_REALLOC, dirty) : no_memory();
    sl_call_end(cache, used);
    return block;
}

static SL_NOINLINE void *alloc_large(struct sl_cache *cache, size_t bytes, size_t alignment,
                                     bool zeroed)
{
    struct sl_run dirty;
    void *block = get_large(cache, bytes, alignment, zeroed ? FOR_CALLOC : FOR_MALLOC, &dirty);
    if (block && zeroed)
        sl_large_zero(dirty);
    return block;
}

void *sl_cache_move_large(struct sl_cache *cache, struct sl_span *span, size_t bytes)
{
    struct sl_run dirty;
    char *moved = get_large(cache, bytes, 1, FOR_REALLOC, &dirty);
    char *block = sl_large_block(span);
    bytes = moved ? sl_min(bytes, sl_large_bytes(span)) : 0;
    /* A mapping's pages go back as they are copied, so that the two are never resident at once. */
    for (size_t done = 0, step = 0; done < bytes; done += step) {
        step = sl_min(bytes - done,
                      SL_HUGE_PAGE_BYTES - (uintptr_t)(block + done) % SL_HUGE_PAGE_BYTES);
        sl_pages_copy(moved + done, block + done, step, dirty);
        if (sl_large_has(span, SL_IS_MAPPING))
            sl_drop_between(block + done, block + done + step);
    }
    return moved;
}

bool sl_cache_resize_large(struct sl_cache *cache, struct sl_span *span, size_t bytes)
{
    struct sl_cache *used = sl_call_begin(cache);
    bool resized = false;
    if (used) {
        begin_slow_path(used);
        resized = sl_large_resize(&used->spans, span, bytes);
        end_slow_path(used);
    }
    sl_call_end(cache, used);
    return resized;
}

SL_INLINE void *pop_or_refill(struct sl_cache *cache, uint32_t size_class, bool may_pop)
{
    void *object = SL_LIKELY(may_pop) ? sl_bin_pop(&cache->bins, size_class) : NULL;
    return SL_LIKELY(object) ? object : alloc_small(cache, size_class);
}

static SL_NOINLINE void *alloc_borrowing(struct sl_cache *cache, uint32_t size_class)
{
    struct sl_cache *used = sl_call_begin(cache);
    void *object = used ? pop_or_refill(used, size_class,
                                        is_fast_path_open(used) || can_skip_scavenger_check(used))
                        : no_memory();
    sl_call_end(cache, used);
    return object;
}

/* The way to a bin by its class, whether or not the fast path is open. */
SL_INLINE void *alloc_counted(struct sl_cache *cache, uint32_t size_class)
{
    bool is_open = sl_load(&cache->bins.plain.fast_limit, relaxed) != 0;
    if (!is_open && cache->borrows)
        return alloc_borrowing(cache, size_class);
    return pop_or_refill(cache, size_class, is_open || can_skip_scavenger_check(cache));
}

static SL_NOINLINE void *alloc_by_size(struct sl_cache *cache, size_t bytes)
{
    if (bytes > cache->bins.classes->most_bytes)
        return alloc_large(cache, bytes, 1, false);
    return alloc_counted(cache, sl_class_of(cache->bins.classes, bytes));
}

/* The fast path has just found malloc's stack empty. */
static SL_NOINLINE void *swap_or_refill(struct sl_cache *cache, uint32_t size_class)
{
    void *object = sl_stacks_swap_and_pop(&cache->bins, size_class);
    return object ? object : alloc_small(cache, size_class);
}

static SL_NOINLINE void *try_cpu_alloc(struct sl_cache *front, size_t bytes)
{
    struct sl_cache *cache = sl_cpu_cache_hint(front);
    void *block = sl_cpu_pop(cache, bytes, false);
    return block ? block : sl_cpu_pop(cache, bytes, true);
}

/* The fast path again, for a cache that marks its calls or counts them for the scavenger. */
SL_INLINE void *try_guarded_alloc(struct sl_cache *cache, size_t bytes)
{
    if (SL_UNLIKELY(bytes >= cache->counted_limit))
        return cache->is_front ? try_cpu_alloc(cache, bytes) : sl_marked_alloc(cache, bytes);
    void *block = cache->scavenger.countdown > 1
                      ? sl_stack_pop(&cache->bins, sl_stack_for(&cache->bins, bytes))
                      : NULL;
    if (SL_LIKELY(block))
        cache->scavenger.countdown--;
    return block;
}

void *sl_cache_alloc_slow(struct sl_cache *cache, size_t bytes)
{
    if (bytes < sl_load(&cache->bins.plain.fast_limit, relaxed))
        return swap_or_refill(cache, sl_class_of(cache->bins.classes, bytes));
    void *block = try_guarded_alloc(cache, bytes);
    return block ? block : alloc_by_size(cache, bytes);
}

void *sl_cache_alloc(struct sl_cache *cache, size_t bytes)
{
    void *block = sl_fast_alloc(&cache->bins, bytes);
    return SL_LIKELY(block) ? block : sl_cache_alloc_slow(cache, bytes);
}

void *sl_cache_alloc_zeroed(struct sl_cache *cache, size_t count, size_t bytes)
{
    if (__builtin_mul_overflow(count, bytes, &bytes))
        return no_memory();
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
    if (!size_class)
        return alloc_large(cache, bytes, alignment, false);
    return cache->is_front ? sl_cache_alloc(cache, cache->bins.classes->of[size_class].object_bytes)
                           : alloc_counted(cache, size_class);
}

SL_INLINE void free_block(struct sl_cache *cache, void *block)
{
    if (cache->heap->config.check)
        sl_check_free(cache->heap, block);
    else if (cache->bins.paths->map_mask == 0)
        sl_scavenger_open_fast_paths(&cache->scavenger);
    struct sl_span *span = sl_span_of(&cache->heap->pages, block);
    if (span->size_class == 0 && sl_large_cache_keep(&cache->bins, span))
        return;
    begin_slow_path(cache);
    if (span->size_class == 0 || span->source->node != cache->pages.shard->node)
        sl_free_past_bins(&cache->bins, span, block);
    else if (!sl_bin_push(&cache->bins, span->size_class, block))
        sl_bin_overflow(&cache->bins, span->size_class, block);
    end_slow_path(cache);
}

static SL_NOINLINE void free_through_gate(struct sl_cache *cache, void *block)
{
    struct sl_cache *used = sl_call_begin(cache);
    if (used)
        free_block(used, block);
    else
        sl_free_without_cache(cache->heap, block);
    sl_call_end(cache, used);
}

void sl_cache_free_slow(struct sl_cache *cache, void *block)
{
    if (block && !(cache->is_front ? sl_cpu_push(sl_cpu_cache_hint(cache), block)
                                   : sl_marked_free(cache, block)))
        free_through_gate(cache, block);
}

void sl_cache_free(struct sl_cache *cache, void *block)
{
    if (SL_UNLIKELY(!sl_fast_free(&cache->bins, block)))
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
    struct sl_cache *used = sl_call_begin(cache);
    size_t bytes = 0;
    if (used) {
        sl_gate_enter(used);
        bytes = sl_cache_release_all(used);
        end_slow_path(used);
    }
    sl_call_end(cache, used);
    return bytes;
}
