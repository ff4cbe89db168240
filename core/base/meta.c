#include "core/base/meta.h"

#include "core/base/os.h"

#include <spanlab/bits.h>

#include <string.h>

#define LEAST_MAPPING (256 * SL_KIB)
#define MOST_MAPPING (8 * SL_MIB)

struct sl_meta_mapping {
    _Alignas(SL_CACHE_LINE) struct sl_meta_mapping *next;
    size_t bytes;
};

void sl_meta_init(struct sl_meta *meta, const struct sl_lock_ops *lock)
{
    *meta = (struct sl_meta){0};
    sl_lock_init(&meta->lock, lock);
}

void sl_meta_destroy(struct sl_meta *meta)
{
    for (struct sl_meta_mapping *mapping = meta->mappings; mapping;) {
        struct sl_meta_mapping *next = mapping->next;
        sl_os_unmap(mapping, mapping->bytes);
        mapping = next;
    }
}

/* Mappings grow with the pool, so that their number stays small. */
static bool map_more(struct sl_meta *meta, size_t bytes)
{
    size_t needed = sl_round_up(bytes + sizeof(struct sl_meta_mapping), LEAST_MAPPING);
    size_t wanted =
        needed + sl_round_up(sl_min(meta->mapped_bytes / 2, MOST_MAPPING), LEAST_MAPPING);
    struct sl_meta_mapping *mapping = sl_os_map(NULL, wanted, SL_MAP_MEMORY);
    if (!mapping && wanted > needed) {
        wanted = needed;
        mapping = sl_os_map(NULL, wanted, SL_MAP_MEMORY);
    }
    if (!mapping)
        return false;
    *mapping = (struct sl_meta_mapping){.next = meta->mappings, .bytes = wanted};
    meta->mappings = mapping;
    meta->mapped_bytes += wanted;
    meta->next = (char *)(mapping + 1);
    meta->end = (char *)mapping + wanted;
    return true;
}

static void *carve(struct sl_meta *meta, size_t bytes)
{
    if ((size_t)(meta->end - meta->next) < bytes && !map_more(meta, bytes))
        return NULL;
    meta->next += bytes;
    sl_count(&meta->used_bytes, (int64_t)bytes);
    return meta->next - bytes;
}

static void *borrow(struct sl_meta *meta, struct sl_thread *thread, size_t bytes)
{
    size_t loan_bytes = sl_round_up(bytes, 32 * SL_KIB);
    char *loan = meta->borrow ? meta->borrow(meta->borrow_context, thread, loan_bytes) : NULL;
    if (!loan)
        return NULL;
    memset(loan, 0, loan_bytes);
    struct sl_hold hold;
    sl_lock_acquire(&meta->lock, thread, &hold);
    meta->next = loan;
    meta->end = loan + loan_bytes;
    void *memory = carve(meta, bytes);
    sl_lock_release(&meta->lock, &hold);
    return memory;
}

void *sl_meta_alloc(struct sl_meta *meta, struct sl_thread *thread, size_t bytes)
{
    if (bytes > (size_t)1 << (SL_META_SIZES - 1))
        return NULL;
    bytes = sl_round_up(sl_max(bytes, 1), SL_CACHE_LINE);
    void **list = &meta->free_blocks[sl_log2_up(bytes)];

    struct sl_hold hold;
    sl_lock_acquire(&meta->lock, thread, &hold);
    void *reused = *list;
    if (reused)
        *list = *(void **)reused;
    void *fresh = reused ? NULL : carve(meta, bytes);
    sl_lock_release(&meta->lock, &hold);

    if (reused)
        return memset(reused, 0, bytes);
    return fresh ? fresh : borrow(meta, thread, bytes);
}

void sl_meta_free(struct sl_meta *meta, struct sl_thread *thread, void *memory, size_t bytes)
{
    bytes = sl_round_up(sl_max(bytes, 1), SL_CACHE_LINE);
    void **list = &meta->free_blocks[sl_log2_up(bytes + 1) - 1];

    struct sl_hold hold;
    sl_lock_acquire(&meta->lock, thread, &hold);
    *(void **)memory = *list;
    *list = memory;
    sl_lock_release(&meta->lock, &hold);
}
