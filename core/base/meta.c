#include "core/base/meta.h"

#include "core/base/os.h"

#include <spanlab/bits.h>

#include <string.h>

#define LEAST_MAPPING (256 * SL_KIB)
#define MOST_MAPPING (8 * SL_MIB)
#define ROOM_BYTES (64 * SL_KIB)
#define MOST_BYTES ((size_t)1 << (SL_META_SIZES - 1))

enum { MOST_LOOKS = 16 };

struct sl_meta_block {
    struct sl_lifo_node node;
    size_t bytes;
    size_t dropped_bytes; /* by a release */
};

/* The head of a segment of memory that the pool carves up. */
struct sl_meta_segment {
    /* Constant once it is the pool's newest. */
    _Alignas(SL_CACHE_LINE) struct sl_meta_segment *older;
    size_t bytes;
    size_t total_bytes; /* of this one and all older ones */
    bool borrowed;
    /* Relaxed: it only deals out memory that nobody has written. */
    _Atomic size_t carved_bytes;
};

void sl_meta_destroy(struct sl_meta *meta)
{
    for (struct sl_meta_segment *segment = sl_load(&meta->newest, relaxed); segment;) {
        struct sl_meta_segment *older = segment->older;
        if (!segment->borrowed)
            sl_os_unmap(segment, segment->bytes);
        segment = older;
    }
}

/* Makes the segment the newest, with its first `bytes` carved, unless *older no longer is. */
static bool open_segment(struct sl_meta *meta, struct sl_meta_segment **older,
                         struct sl_meta_segment *segment, size_t bytes)
{
    sl_store(&segment->carved_bytes, sizeof *segment + bytes, relaxed);
    segment->older = *older;
    segment->total_bytes = segment->bytes + (*older ? (*older)->total_bytes : 0);
    /* Acquire and release: each segment's head is visible to whoever finds it. */
    return sl_cas(&meta->newest, older, segment, acq_rel, acquire);
}

/* Mappings grow with the pool, so that their number stays small. */
static struct sl_meta_segment *map_segment(size_t bytes, size_t total_bytes)
{
    size_t needed = sl_round_up(bytes + sizeof(struct sl_meta_segment), LEAST_MAPPING);
    size_t wanted = needed + sl_round_up(sl_min(total_bytes / 2, MOST_MAPPING), LEAST_MAPPING);
    struct sl_meta_segment *segment = sl_os_map_metadata(wanted, SL_MAP_MEMORY);
    if (!segment && wanted > needed) {
        wanted = needed;
        segment = sl_os_map_metadata(wanted, SL_MAP_MEMORY);
    }
    if (segment)
        segment->bytes = wanted;
    return segment;
}

static void *carve_from(struct sl_meta_segment *segment, size_t bytes)
{
    for (size_t carved = sl_load(&segment->carved_bytes, relaxed);
         segment->bytes - carved >= bytes;) {
        if (sl_cas(&segment->carved_bytes, &carved, carved + bytes, relaxed, relaxed))
            return (char *)segment + carved;
    }
    return NULL;
}

/* Threads that find the pool used up each map more, and all but the first give theirs back. */
static void *carve(struct sl_meta *meta, size_t bytes)
{
    /* Acquire: pairs with open_segment(). */
    struct sl_meta_segment *newest = sl_load(&meta->newest, acquire);
    for (;;) {
        void *memory = newest ? carve_from(newest, bytes) : NULL;
        if (memory)
            return memory;
        struct sl_meta_segment *segment = map_segment(bytes, newest ? newest->total_bytes : 0);
        if (!segment)
            return NULL;
        if (open_segment(meta, &newest, segment, bytes))
            return segment + 1;
        sl_os_unmap(segment, segment->bytes);
    }
}

bool sl_meta_has_room(const struct sl_meta *meta)
{
    /* Acquire, here and below: pairs with open_segment(). */
    const struct sl_meta_segment *newest = sl_load(&meta->newest, acquire);
    return newest && newest->bytes - sl_load(&newest->carved_bytes, relaxed) >= ROOM_BYTES;
}

void sl_meta_make_room(struct sl_meta *meta)
{
    struct sl_meta_segment *newest = sl_load(&meta->newest, acquire);
    struct sl_meta_segment *segment =
        sl_meta_has_room(meta) ? NULL : map_segment(ROOM_BYTES, newest ? newest->total_bytes : 0);
    if (segment && !open_segment(meta, &newest, segment, 0))
        sl_os_unmap(segment, segment->bytes);
}

static void *borrow(struct sl_meta *meta, struct sl_thread *thread, size_t bytes)
{
    size_t segment_bytes = sl_round_up(bytes + sizeof(struct sl_meta_segment), 32 * SL_KIB);
    struct sl_meta_segment *segment =
        meta->borrow ? meta->borrow(meta->borrow_context, thread, segment_bytes) : NULL;
    if (!segment)
        return NULL;
    memset(segment, 0, segment_bytes);
    segment->bytes = segment_bytes;
    segment->borrowed = true;
    sl_fetch_add(&meta->used_bytes, (int64_t)bytes, relaxed);
    for (struct sl_meta_segment *older = NULL; !open_segment(meta, &older, segment, bytes);)
        continue;
    return segment + 1;
}

void *sl_meta_alloc_fresh(struct sl_meta *meta, size_t bytes)
{
    if (bytes > MOST_BYTES || sl_load(&meta->starved, relaxed))
        return NULL;
    bytes = sl_round_up(sl_max(bytes, 1), SL_CACHE_LINE);
    void *memory = carve(meta, bytes);
    if (memory)
        sl_fetch_add(&meta->used_bytes, (int64_t)bytes, relaxed);
    return memory;
}

/* The blocks of the lower list fit only if they are long enough. */
static struct sl_meta_block *take_freed(struct sl_meta *meta, size_t bytes)
{
    struct sl_lifo *lower = &meta->free_blocks[sl_log2_up(bytes + 1) - 1];
    struct sl_meta_block *too_short[MOST_LOOKS];
    uint32_t looks = 0;
    struct sl_meta_block *block = NULL;
    while (looks < MOST_LOOKS && (block = (struct sl_meta_block *)sl_lifo_pop(lower)) &&
           block->bytes < bytes) {
        too_short[looks++] = block;
        block = NULL;
    }
    while (looks > 0)
        sl_lifo_push(lower, &too_short[--looks]->node);
    /* Only a release makes blocks that are far longer than what anyone asks for. */
    uint32_t end = sl_load(&meta->has_joined, relaxed) ? SL_META_SIZES : sl_log2_up(bytes) + 1;
    for (uint32_t list = sl_log2_up(bytes); !block && list < end; list++)
        block = (struct sl_meta_block *)sl_lifo_pop(&meta->free_blocks[list]);
    return block;
}

static void push_block(struct sl_meta *meta, struct sl_meta_block *block, size_t bytes,
                       size_t dropped_bytes)
{
    block->bytes = bytes;
    block->dropped_bytes = dropped_bytes;
    sl_note_reclaimed(block + 1, bytes - sizeof *block);
    sl_lifo_push(&meta->free_blocks[sl_log2_up(bytes + 1) - 1], &block->node);
}

void *sl_meta_alloc(struct sl_meta *meta, struct sl_thread *thread, size_t bytes)
{
    if (bytes > MOST_BYTES || sl_load(&meta->starved, relaxed))
        return NULL;
    bytes = sl_round_up(sl_max(bytes, 1), SL_CACHE_LINE);
    struct sl_meta_block *reused = take_freed(meta, bytes);
    if (!reused) {
        void *fresh = sl_meta_alloc_fresh(meta, bytes);
        return fresh ? fresh : borrow(meta, thread, bytes);
    }
    sl_note_reused(reused + 1);
    /* From the end of the block, whose head stays where it is. */
    size_t left_bytes = reused->bytes - bytes;
    size_t touched_bytes = sl_min(reused->dropped_bytes, bytes);
    if (touched_bytes > 0)
        sl_fetch_add(&meta->used_bytes, (int64_t)touched_bytes, relaxed);
    if (left_bytes > 0)
        push_block(meta, reused, left_bytes, reused->dropped_bytes - touched_bytes);
    return memset((char *)reused + left_bytes, 0, bytes);
}

void sl_meta_free(struct sl_meta *meta, struct sl_thread *thread, void *memory, size_t bytes)
{
    (void)thread;
    bytes = sl_round_up(sl_max(bytes, 1), SL_CACHE_LINE);
    sl_fetch_add(&meta->freed_bytes, bytes, relaxed);
    push_block(meta, memory, bytes, 0);
}

bool sl_meta_enqueue(struct sl_meta *meta, struct sl_extents *extents, size_t most_bytes,
                     struct sl_budget *budget)
{
    sl_store(&meta->freed_bytes, 0, relaxed);
    for (uint32_t list = 0; list < sl_min(sl_log2_up(most_bytes), SL_META_SIZES); list++) {
        for (struct sl_meta_block *block = NULL;
             sl_budget_lasts(budget) && (block = (void *)sl_lifo_pop(&meta->free_blocks[list]));
             sl_budget_spend(budget, SL_SPAN_NS)) {
            sl_fetch_add(&meta->used_bytes, (int64_t)block->dropped_bytes, relaxed);
            sl_note_reused(block + 1);
            sl_extents_add(extents, block, block->bytes);
        }
    }
    return sl_budget_lasts(budget);
}

void sl_meta_release(struct sl_meta *meta, struct sl_extents *extents, struct sl_budget *budget)
{
    size_t bytes = 0;
    sl_store(&meta->has_joined, true, relaxed);
    for (struct sl_meta_block *block = NULL; (block = sl_extents_take(extents, &bytes, budget));) {
        size_t dropped_bytes = sl_drop_within_budget(block + 1, (char *)block + bytes, budget);
        sl_fetch_sub(&meta->used_bytes, (int64_t)dropped_bytes, relaxed);
        push_block(meta, block, bytes, dropped_bytes);
    }
}
