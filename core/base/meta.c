#include "core/base/meta.h"

#include "core/base/os.h"

#include <spanlab/bits.h>

#include <string.h>

#define LEAST_MAPPING (256 * SL_KIB)
#define MOST_MAPPING (8 * SL_MIB)
#define MOST_BYTES ((size_t)1 << (SL_META_SIZES - 1))

enum { MOST_LOOKS = 16 };

struct sl_meta_block {
    struct sl_meta_block *next;
    size_t bytes;
};

/* The head of a stretch of memory that the pool carves up. */
struct sl_meta_stretch {
    /* Constant once it is the pool's newest. */
    _Alignas(SL_CACHE_LINE) struct sl_meta_stretch *older;
    size_t bytes;
    size_t total_bytes; /* of this one and all older ones */
    bool borrowed;
    /* Relaxed: it only deals out memory that nobody has written. */
    _Atomic size_t carved_bytes;
};

void sl_meta_init(struct sl_meta *meta, const struct sl_lock_ops *lock)
{
    *meta = (struct sl_meta){0};
    sl_lock_init(&meta->lock, lock);
}

void sl_meta_destroy(struct sl_meta *meta)
{
    for (struct sl_meta_stretch *stretch = sl_load(&meta->newest, relaxed); stretch;) {
        struct sl_meta_stretch *older = stretch->older;
        if (!stretch->borrowed)
            sl_os_unmap(stretch, stretch->bytes);
        stretch = older;
    }
}

/* Makes the stretch the newest, with its first `bytes` carved, and returns those. */
static void *open_stretch(struct sl_meta *meta, struct sl_meta_stretch *stretch, size_t bytes)
{
    sl_store(&stretch->carved_bytes, sizeof *stretch + bytes, relaxed);
    /* Acquire and release, all: each stretch's head is visible to whoever finds it. */
    struct sl_meta_stretch *older = sl_load(&meta->newest, acquire);
    do {
        stretch->older = older;
        stretch->total_bytes = stretch->bytes + (older ? older->total_bytes : 0);
    } while (!sl_cas(&meta->newest, &older, stretch, acq_rel, acquire));
    return stretch + 1;
}

/* Mappings grow with the pool, so that their number stays small. */
static void *map_more(struct sl_meta *meta, size_t bytes, size_t total_bytes)
{
    size_t needed = sl_round_up(bytes + sizeof(struct sl_meta_stretch), LEAST_MAPPING);
    size_t wanted = needed + sl_round_up(sl_min(total_bytes / 2, MOST_MAPPING), LEAST_MAPPING);
    struct sl_meta_stretch *stretch = sl_os_map_metadata(wanted, SL_MAP_MEMORY);
    if (!stretch && wanted > needed) {
        wanted = needed;
        stretch = sl_os_map_metadata(wanted, SL_MAP_MEMORY);
    }
    if (!stretch)
        return NULL;
    stretch->bytes = wanted;
    return open_stretch(meta, stretch, bytes);
}

static void *carve(struct sl_meta *meta, size_t bytes)
{
    /* Acquire: pairs with open_stretch(). */
    struct sl_meta_stretch *stretch = sl_load(&meta->newest, acquire);
    if (!stretch)
        return map_more(meta, bytes, 0);
    for (size_t carved = sl_load(&stretch->carved_bytes, relaxed);
         stretch->bytes - carved >= bytes;) {
        if (sl_cas(&stretch->carved_bytes, &carved, carved + bytes, relaxed, relaxed))
            return (char *)stretch + carved;
    }
    return map_more(meta, bytes, stretch->total_bytes);
}

static void *borrow(struct sl_meta *meta, struct sl_thread *thread, size_t bytes)
{
    size_t loan_bytes = sl_round_up(bytes + sizeof(struct sl_meta_stretch), 32 * SL_KIB);
    struct sl_meta_stretch *loan =
        meta->borrow ? meta->borrow(meta->borrow_context, thread, loan_bytes) : NULL;
    if (!loan)
        return NULL;
    memset(loan, 0, loan_bytes);
    loan->bytes = loan_bytes;
    loan->borrowed = true;
    sl_fetch_add(&meta->used_bytes, (int64_t)bytes, relaxed);
    return open_stretch(meta, loan, bytes);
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

/* Needs the lock. The blocks of the lower list fit only if they are long enough. */
static void *take_freed(struct sl_meta *meta, size_t bytes)
{
    struct sl_meta_block **link = &meta->free_blocks[sl_log2_up(bytes + 1) - 1];
    for (uint32_t looks = 1; *link && (*link)->bytes < bytes && looks < MOST_LOOKS; looks++)
        link = &(*link)->next;
    if (!*link || (*link)->bytes < bytes)
        link = &meta->free_blocks[sl_log2_up(bytes)];
    struct sl_meta_block *block = *link;
    if (block)
        *link = block->next;
    return block;
}

void *sl_meta_alloc(struct sl_meta *meta, struct sl_thread *thread, size_t bytes)
{
    if (bytes > MOST_BYTES || sl_load(&meta->starved, relaxed))
        return NULL;
    bytes = sl_round_up(sl_max(bytes, 1), SL_CACHE_LINE);

    struct sl_hold hold;
    sl_lock_acquire(&meta->lock, thread, &hold);
    void *reused = take_freed(meta, bytes);
    /* Under the lock, so that threads that find the pool used up do not each map more. */
    void *fresh = reused ? NULL : sl_meta_alloc_fresh(meta, bytes);
    sl_lock_release(&meta->lock, &hold);

    if (reused) {
        sl_note_reused((struct sl_meta_block *)reused + 1);
        return memset(reused, 0, bytes);
    }
    return fresh ? fresh : borrow(meta, thread, bytes);
}

void sl_meta_free(struct sl_meta *meta, struct sl_thread *thread, void *memory, size_t bytes)
{
    bytes = sl_round_up(sl_max(bytes, 1), SL_CACHE_LINE);
    struct sl_meta_block **list = &meta->free_blocks[sl_log2_up(bytes + 1) - 1];

    sl_note_reclaimed((struct sl_meta_block *)memory + 1, bytes - sizeof(struct sl_meta_block));
    struct sl_hold hold;
    sl_lock_acquire(&meta->lock, thread, &hold);
    *(struct sl_meta_block *)memory = (struct sl_meta_block){*list, bytes};
    *list = memory;
    sl_lock_release(&meta->lock, &hold);
}
