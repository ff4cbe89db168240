/*
 * Blocks that have a span to themselves.
 *
 * Old pages save page faults, but a block that uses them sparsely keeps them resident for nothing.
 * So a block of 128 KiB or more gets new pages, unless the program has already freed one of about
 * its size, under 32 MiB. From 2 MiB up those new pages are a mapping of the block's own.
 */
#ifndef CORE_SPANS_LARGE_H
#define CORE_SPANS_LARGE_H

#include "core/spans/span.h"

/* With stagger=on, a block begins up to this far into its first page. */
enum { SL_MOST_STAGGER_BYTES = 4096 - SL_CACHE_LINE };

/* The `status` of a large block. Its holder's, and so relaxed. */
enum {
    SL_IS_MAPPING = 1,
    SL_MAY_HAVE_ADVICE = 2, /* with glibc, a free of it would end any guard page or madvise() */
    SL_FILLS_FRAMES = 4,    /* the huge-page policy has answered SL_HUGE_IF_FULL */
    SL_HAS_NEW_PAGES = 8,   /* and its free releases them, which also ends any mlock() */
    SL_HAS_MOVED = 16,      /* realloc() is freeing it, and not the program */
    SL_SIZE_SHIFT = 5, /* above those: the size that it was allocated with, as large.c counts it */
};
enum { SL_LEAST_NEW_PAGES = 16, SL_MOST_REUSED_PAGES = 4095 };

static inline bool sl_large_has(const struct sl_span *span, uint32_t flags)
{
    return sl_load(&span->status, relaxed) & flags;
}

static inline void sl_large_add(struct sl_span *span, uint32_t flags)
{
    sl_store(&span->status, sl_load(&span->status, relaxed) | flags, relaxed);
}

/* Programs ask for whole pages in order to guard, lock or advise them. */
static inline bool sl_is_for_advice(uint64_t pages, size_t alignment)
{
    return alignment >= 4 * SL_KIB && pages >= SL_LEAST_NEW_PAGES;
}

/* Right for any size, also one near SIZE_MAX. */
static inline uint64_t sl_pages_for(size_t bytes, size_t offset)
{
    return sl_max((bytes >> SL_PAGE_SHIFT) +
                      (bytes % SL_PAGE_BYTES + offset + SL_PAGE_BYTES - 1) / SL_PAGE_BYTES,
                  1);
}

/* It is a mask too. A block gets an extra page for it only if that wastes no more than a quarter.
 */
static inline size_t sl_large_most_offset(const struct sl_config *config, size_t bytes,
                                          size_t alignment)
{
    if (!config->stagger || alignment > SL_CACHE_LINE)
        return 0;
    size_t slack = -bytes % SL_PAGE_BYTES;
    if (slack >= SL_MOST_STAGGER_BYTES || slack + SL_PAGE_BYTES <= bytes / 4)
        return SL_MOST_STAGGER_BYTES;
    return ((size_t)1 << (sl_log2_up(slack + SL_CACHE_LINE + 1) - 1)) - SL_CACHE_LINE;
}

static inline char *sl_large_block(const struct sl_span *span)
{
    return span->start + span->block_offset;
}

static inline size_t sl_large_bytes(const struct sl_span *span)
{
    return sl_span_bytes(span) - span->block_offset;
}

/* `dirty` gets the pages that may not be zero. NULL without memory. */
struct sl_span *sl_large_alloc(struct sl_span_local *local, size_t bytes, size_t alignment,
                               bool is_move, struct sl_run *dirty);
/* Whether such a block gets new pages. With `is_move`, it is for realloc(). */
bool sl_large_is_new(const struct sl_span_tier *tier, size_t bytes, bool is_move);
void sl_large_free(struct sl_span_local *local, struct sl_span *span);
/* Makes the block hold `bytes` with no copy, which may move a mapping. False if that takes a copy.
 */
bool sl_large_resize(struct sl_span_local *local, struct sl_span *span, size_t bytes);
/* Whether the block should be copied, and not shrink to so many pages where it is. It needs no
 * gate. */
bool sl_large_is_misplaced(const struct sl_span_tier *tier, const struct sl_span *span,
                           uint64_t pages);
/* It touches no state of the heap. */
void sl_large_zero(struct sl_run dirty);

#endif
