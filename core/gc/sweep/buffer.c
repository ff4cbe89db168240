/*
 * Two stacks of spans. In one generation, any threads push on the first and pop the second, each
 * with one fetch-add. In the stop that ends marking the second is empty, and they change places.
 */
#include "core/gc/sweep/sweep.h"

enum { BLOCK_SPANS = 2048 };

/* A slot is its pusher's, and after the next stop its popper's. */
struct sl_sweep_block {
    struct sl_span *sides[2][BLOCK_SPANS];
};

static bool add_block(struct sl_sweep_buffer *buffer, struct sl_span_local *local)
{
    struct sl_page_tier *pages = local->tier->pages;
    size_t spine_bytes = (pages->most_pages / BLOCK_SPANS + 1) * sizeof(void *);
    if (!buffer->spine &&
        !(buffer->spine = sl_meta_alloc(&pages->meta, local->thread, spine_bytes)))
        return false;
    uint64_t capacity = sl_load(&buffer->capacity, relaxed);
    struct sl_sweep_block *block = sl_meta_alloc(&pages->meta, local->thread, sizeof *block);
    if (!block)
        return false;
    buffer->spine[capacity / BLOCK_SPANS] = block;
    /* Release: pairs with sl_sweep_buffer_make_room(). */
    sl_store(&buffer->capacity, capacity + BLOCK_SPANS, release);
    return true;
}

bool sl_sweep_buffer_make_room(struct sl_gc_thread *thread)
{
    struct sl_sweep_buffer *buffer = &thread->gc->sweep_buffer;
    struct sl_span_local *local = &thread->cache->spans;
    uint64_t most_spans =
        sl_min(sl_load(&local->tier->descriptors, relaxed), local->tier->pages->most_pages);
    if (sl_load(&buffer->capacity, acquire) >= most_spans)
        return true;
    struct sl_hold hold;
    bool has_memory = true;
    sl_lock_acquire(&buffer->grow_lock, local->thread, &hold);
    while (has_memory && sl_load(&buffer->capacity, relaxed) < most_spans)
        has_memory = add_block(buffer, local);
    sl_lock_release(&buffer->grow_lock, &hold);
    return has_memory;
}

void sl_sweep_buffer_push(struct sl_sweep_buffer *buffer, struct sl_span *span)
{
    /* Acquire and release: an earlier pusher may be the one that made room for this slot. */
    int64_t index = sl_fetch_add(&buffer->pushed, 1, acq_rel);
    buffer->spine[index / BLOCK_SPANS]->sides[buffer->pushed_side][index % BLOCK_SPANS] = span;
}

struct sl_span *sl_sweep_buffer_pop(struct sl_sweep_buffer *buffer)
{
    int64_t index = sl_fetch_sub(&buffer->unpopped, 1, relaxed) - 1;
    if (index < 0)
        return NULL;
    return buffer->spine[index / BLOCK_SPANS]->sides[!buffer->pushed_side][index % BLOCK_SPANS];
}

void sl_sweep_buffer_turn(struct sl_sweep_buffer *buffer)
{
    sl_store(&buffer->unpopped, sl_load(&buffer->pushed, relaxed), relaxed);
    sl_store(&buffer->pushed, 0, relaxed);
    buffer->pushed_side = !buffer->pushed_side;
}
