#include "core/cache/stacks.h"

#include <spanlab/bits.h>

#include <string.h>

enum { MOST_SPLIT_BYTES = 256 };

/* Every stack that has no memory of its own. Nothing is ever pushed on it. */
static void *no_slots[1];

static void direct_malloc(struct sl_cache *cache, uint32_t size_class, uint32_t stack)
{
    const struct sl_classes *classes = &cache->heap->classes;
    cache->stack_of_class[size_class] = (uint8_t)stack;
    for (uint32_t bytes = classes->of[size_class].object_bytes + 1;
         bytes-- > 0 && classes->by_bytes[bytes] == size_class;)
        cache->stack_of_bytes[bytes] = (uint8_t)stack;
}

void sl_stacks_init(struct sl_cache *cache)
{
    for (uint32_t stack = 0; stack < SL_STACKS; stack++)
        cache->top[stack] = cache->bottom[stack] = no_slots;
    for (uint32_t size_class = 0; size_class < SL_MAX_CLASSES; size_class++) {
        cache->limit[size_class] = no_slots;
        cache->stack_of_class[size_class] = (uint8_t)size_class;
    }
    memcpy(cache->stack_of_bytes, cache->heap->classes.by_bytes, sizeof cache->stack_of_bytes);
    sl_stacks_reset(cache);
}

void sl_stacks_reset(struct sl_cache *cache)
{
    const struct sl_heap *heap = cache->heap;
    /* check=on finds a write after free sooner if the object is the next to be handed out. */
    if (!heap->config.split_bins || heap->config.cache != SL_CACHE_TUNED || heap->config.check)
        return;
    for (uint32_t size_class = 1; heap->classes.of[size_class].object_bytes <= MOST_SPLIT_BYTES;
         size_class++) {
        if (!sl_bin_is_split(cache, size_class))
            direct_malloc(cache, size_class, SL_MAX_CLASSES + size_class);
    }
}

void sl_stacks_join(struct sl_cache *cache, uint32_t size_class)
{
    direct_malloc(cache, size_class, size_class);
}

void sl_stacks_swap(struct sl_cache *cache, uint32_t size_class)
{
    uint32_t other = SL_MAX_CLASSES + size_class;
    void **top = cache->top[other];
    void **bottom = cache->bottom[other];
    uint16_t slots = cache->slots[other];
    cache->limit[size_class] = bottom + sl_bin_capacity(cache, size_class);
    sl_show(&cache->top[other], cache->top[size_class]);
    sl_show(&cache->bottom[other], cache->bottom[size_class]);
    cache->slots[other] = cache->slots[size_class];
    sl_show(&cache->top[size_class], top);
    sl_show(&cache->bottom[size_class], bottom);
    cache->slots[size_class] = slots;
}

static bool make_room_for(struct sl_cache *cache, uint32_t stack, uint64_t capacity)
{
    if (capacity == 0 || capacity < cache->slots[stack])
        return true;
    struct sl_meta *meta = &cache->heap->meta;
    uint64_t slots = (uint64_t)1 << sl_log2_up(sl_max(capacity + 1, 8));
    uint64_t depth = sl_stack_depth(cache, stack);
    void **bottom = sl_meta_alloc(meta, &cache->thread, slots * sizeof *bottom);
    if (!bottom)
        return false;
    memcpy(bottom, cache->bottom[stack], (depth + 1) * sizeof *bottom);
    if (cache->slots[stack] > 0)
        sl_meta_free(meta, &cache->thread, cache->bottom[stack],
                     cache->slots[stack] * sizeof *bottom);
    cache->slots[stack] = (uint16_t)slots;
    sl_show(&cache->bottom[stack], bottom);
    sl_show(&cache->top[stack], bottom + depth);
    return true;
}

void sl_stacks_set_capacity(struct sl_cache *cache, uint32_t size_class, uint64_t capacity)
{
    uint64_t old_capacity = sl_bin_capacity(cache, size_class);
    if (!make_room_for(cache, cache->stack_of_class[size_class], capacity) ||
        !make_room_for(cache, size_class, capacity))
        return;
    cache->limit[size_class] = cache->bottom[size_class] + capacity;
    cache->capacity_bytes +=
        (capacity - old_capacity) * cache->heap->classes.of[size_class].object_bytes;
}
