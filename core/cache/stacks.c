/* The stacks of a bin: their memory, and which of them malloc and free use. */
#include "core/cache/bin.h"

#include <string.h>

/* Every stack that has no memory of its own. Nothing is ever pushed on it. */
static void *no_slots[1];

void sl_stacks_init(struct sl_cache_local *local)
{
    for (uint32_t stack = 0; stack < SL_STACKS; stack++) {
        sl_show(&local->top[stack], no_slots);
        sl_show(&local->bottom[stack], no_slots);
    }
    for (uint32_t size_class = 0; size_class < SL_MAX_CLASSES; size_class++) {
        local->limit[size_class] = no_slots;
        local->stack_of_class[size_class] = (uint8_t)size_class;
    }
    memcpy(local->stack_of_words, local->classes->by_words, sizeof local->stack_of_words);
}

void sl_stacks_set_reuse(struct sl_cache_local *local, uint32_t size_class, enum sl_reuse reuse)
{
    struct sl_bin_view *bin = &local->bins[size_class].view;
    if (reuse == bin->reuse)
        return;
    /* The stacks that the new mode needs may have no memory yet. */
    if (bin->reuse != SL_REUSE_LATER || reuse != SL_REUSE_FIRST)
        sl_stacks_set_capacity(local, size_class, 0);
    bin->reuse = reuse;
    uint8_t stack = (uint8_t)(reuse == SL_REUSE_FIRST ? size_class : SL_MAX_CLASSES + size_class);
    local->stack_of_class[size_class] = stack;
    const uint8_t *end = local->classes->by_words + bin->object_bytes / 8 + 1;
    const uint8_t *first =
        memchr(local->classes->by_words, (int)size_class, bin->object_bytes / 8 + 1);
    if (first)
        memset(local->stack_of_words + (first - local->classes->by_words), stack,
               (size_t)(end - first));
}

/* Under the other two modes, free's stack is empty whenever malloc's is. */
void *sl_stacks_swap_and_pop(struct sl_cache_local *local, size_t size_class)
{
    /* With fewer, the swaps would cost more than they gain, and a refill adds to them. */
    enum { LEAST_SWAP = 64 };
    size_t other = SL_MAX_CLASSES + size_class;
    void **top = local->top[size_class];
    void **bottom = local->bottom[size_class];
    if (top - bottom < LEAST_SWAP && (top == bottom || top != local->limit[size_class]))
        return NULL;
    void **empty = local->bottom[other];
    uint16_t slots = local->slots[other];
    local->limit[size_class] = empty + (local->limit[size_class] - bottom);
    local->slots[other] = local->slots[size_class];
    local->slots[size_class] = slots;
    sl_show(&local->top[other], top - 1);
    sl_show(&local->bottom[other], bottom);
    sl_show(&local->top[size_class], empty);
    sl_show(&local->bottom[size_class], empty);
    local->bins[size_class].view.used = true;
    SL_UNPOISON(*top, local->classes->of[size_class].object_bytes);
    return *top;
}

static bool make_room_for(struct sl_cache_local *local, uint32_t stack, uint64_t capacity)
{
    if (capacity == 0 || capacity < local->slots[stack])
        return true;
    uint64_t slots = (uint64_t)1 << sl_log2_up(sl_max(capacity + 1, 8));
    uint64_t depth = sl_stack_depth(local, stack);
    struct sl_meta *meta = &local->spans->tier->pages->meta;
    void **bottom = sl_meta_alloc(meta, local->spans->thread, slots * sizeof *bottom);
    if (!bottom)
        return false;
    memcpy(bottom, local->bottom[stack], (depth + 1) * sizeof *bottom);
    if (local->slots[stack] > 0)
        sl_meta_free(meta, local->spans->thread, local->bottom[stack],
                     local->slots[stack] * sizeof *bottom);
    local->slots[stack] = (uint16_t)slots;
    sl_show(&local->bottom[stack], bottom);
    sl_show(&local->top[stack], bottom + depth);
    return true;
}

void sl_stacks_set_capacity(struct sl_cache_local *local, uint32_t size_class, uint32_t capacity)
{
    struct sl_bin_view *bin = &local->bins[size_class].view;
    uint32_t room_for_frees = bin->reuse == SL_REUSE_NEVER ? 0 : capacity;
    /* In this order: once the stack that `limit` points into has moved, nothing fails. */
    if (!make_room_for(local, local->stack_of_class[size_class], capacity) ||
        !make_room_for(local, size_class, room_for_frees))
        return;
    local->limit[size_class] = local->bottom[size_class] + room_for_frees;
    local->view.capacity_bytes += ((uint64_t)capacity - bin->capacity) * bin->object_bytes;
    bin->capacity = capacity;
}
