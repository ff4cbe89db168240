/* Blocks that have a span to themselves. */
#ifndef CORE_SPANS_LARGE_H
#define CORE_SPANS_LARGE_H

#include "core/spans/span.h"

/* With stagger=on, a block begins up to this far into its first page. */
enum { SL_MOST_STAGGER_BYTES = 4096 - SL_CACHE_LINE };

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

/*
 * `old` is NULL, or a block that must move: the place is then chosen so that sl_pages_move() need
 * not copy it. `dirty` gets the pages that may not be zero. NULL without memory.
 */
struct sl_span *sl_large_alloc(struct sl_span_local *local, size_t bytes, size_t alignment,
                               const struct sl_span *old, struct sl_run *dirty);
void sl_large_free(struct sl_span_local *local, struct sl_span *span);
/* Makes the block hold `bytes` where it is. False if the pages after it are taken. */
bool sl_large_resize(struct sl_span_local *local, struct sl_span *span, size_t bytes);
/* It touches no state of the heap. */
void sl_large_zero(struct sl_run dirty);

#endif
