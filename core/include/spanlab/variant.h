/* What the core lends to every variant. */
#ifndef SPANLAB_VARIANT_H
#define SPANLAB_VARIANT_H

#include <spanlab/sync.h>

#include <stddef.h>

/* A pool for a variant's own structures. A variant must never call malloc. */
struct sl_meta;

/*
 * Returns zeroed memory on its own cache lines, or NULL. It takes a lock. The memory stays mapped
 * until the heap is destroyed, which also frees whatever a variant has not.
 */
SL_API void *sl_meta_alloc(struct sl_meta *meta, struct sl_thread *thread, size_t bytes);
SL_API void sl_meta_free(struct sl_meta *meta, struct sl_thread *thread, void *memory,
                         size_t bytes);

struct sl_variant_env {
    struct sl_meta *meta;
    const struct sl_lock_ops *lock; /* for sl_lock_init() */
};

#endif
