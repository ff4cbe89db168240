/* What the tests of explicit heaps share: one heap at a time, which is audited when it closes. */
#ifndef TESTS_CORE_HEAP_FIXTURE_H
#define TESTS_CORE_HEAP_FIXTURE_H

#include "core/heap/heap.h"
#include "tests/support/testing.h"

#include <spanlab/spanlab.h>

static struct sl_heap *heap;

static inline void take_blocks(struct sl_cache *cache, void **table, size_t count, size_t bytes)
{
    for (size_t index = 0; index < count; index++)
        REQUIRE((table[index] = sl_cache_alloc(cache, bytes)));
}

/* All but every `kept`th, or all if that is 0. */
static inline void free_blocks(struct sl_cache *cache, void **table, size_t count, size_t kept)
{
    for (size_t index = 0; index < count; index++)
        sl_cache_free(cache, kept == 0 || index % kept ? table[index] : NULL);
}

/* As mallopt(M_MMAP_MAX, 0): all blocks lie in the page heaps, and no free releases anything. */
static inline void keep_freed_pages(void)
{
    heap->spans.chosen_mapping_pages = UINT64_MAX;
    heap->pages.sheds = false;
}

static inline struct sl_stats stats_now(void)
{
    struct sl_stats stats;
    sl_heap_stats(heap, &stats);
    return stats;
}

static inline void close_heap(void)
{
    struct sl_error error = {""};
    if (!sl_heap_audit(heap, &error))
        fail_msg("%s", error.message);
    sl_heap_destroy(heap);
}

/* All its pages must be free. */
static inline void close_empty_heap(void)
{
    sl_heap_trim(heap);
    /* A scavenger thread holds the pages that it is releasing, so it must be between slices. */
    sl_process_pause(heap);
    struct sl_stats stats = stats_now();
    sl_process_resume(heap);
    assert_int_equal(stats.released_bytes + stats.idle_bytes, stats.heap_bytes);
    close_heap();
}

static inline void open_heap(const char *keys)
{
    struct sl_error error = {""};
    close_fixture();
    heap = sl_heap_create(subject_with(keys), &error);
    assert_string_equal(error.message, "");
    fixture_closer = close_heap;
}

#endif
