/* Pools of metadata. <spanlab/variant.h> declares the calls that allocate and free. */
#ifndef CORE_BASE_META_H
#define CORE_BASE_META_H

#include <spanlab/variant.h>

enum { SL_META_SIZES = 48 };

struct sl_meta {
    struct sl_lock lock;
    /* Guarded by lock. */
    char *next;
    char *end;
    size_t mapped_bytes;
    struct sl_meta_mapping *mappings;
    void *free_blocks[SL_META_SIZES]; /* list n holds blocks of at least 2^n bytes */
    sl_counter used_bytes;

    /* Constant, and optional: the last resort when mmap fails. Called with no lock held. */
    void *(*borrow)(void *context, struct sl_thread *thread, size_t bytes);
    void *borrow_context;
};

void sl_meta_init(struct sl_meta *meta, const struct sl_lock_ops *lock);
void sl_meta_destroy(struct sl_meta *meta);

#endif
