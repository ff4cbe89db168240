/* What the core lends to every variant. */
#ifndef SPANLAB_VARIANT_H
#define SPANLAB_VARIANT_H

#include <spanlab/sync.h>

#include <stddef.h>

/* A pool for a variant's own structures. A variant must never call malloc. */
struct sl_meta;

/*
 * Returns zeroed memory on its own cache lines, or NULL. The memory stays mapped until the heap is
 * destroyed, which also frees whatever a variant has not. Both are lock-free as far as mmap is. If
 * that fails, a central's pool borrows from the page heap.
 */
SL_API void *sl_meta_alloc(struct sl_meta *meta, struct sl_thread *thread, size_t bytes);
SL_API void sl_meta_free(struct sl_meta *meta, struct sl_thread *thread, void *memory,
                         size_t bytes);

/* As sl_meta_alloc(), but it reuses and borrows nothing. */
SL_API void *sl_meta_alloc_fresh(struct sl_meta *meta, size_t bytes);

/*
 * For a variant with pools of its own: between these two, `spanlab explore` reports any access as a
 * use after reclamation, as it does after sl_meta_free(). In other builds they are nothing.
 */
#if SL_VIRTUAL
SL_API void sl_note_reclaimed(const void *memory, size_t bytes);
SL_API void sl_note_reused(const void *memory);
#else
#define sl_note_reclaimed(memory, bytes) ((void)0)
#define sl_note_reused(memory) ((void)0)
#endif

/* CPUs are numbered below this. On a larger machine, several share a number. */
#define SL_CPU_LIMIT 1024

/* What two CPUs have in common. */
enum sl_distance { SL_SAME_CORE, SL_SAME_CACHE, SL_SAME_NODE, SL_REMOTE };

/* Where the caller runs, which may change at any moment. */
SL_API uint32_t sl_cpu_current(void);
/* The first call that names a CPU reads its place from /sys. */
SL_API enum sl_distance sl_cpu_distance(uint32_t first, uint32_t second);

struct sl_span_link;

struct sl_variant_env {
    struct sl_meta *meta;
    const struct sl_lock_ops *lock; /* for sl_lock_init() */
    const uint64_t *parameters;     /* the values of the variant's own; they outlive it */
    /*
     * For a central: the objects in each of its spans, and how many of those are not free in a span
     * that it is pushing or has listed. That number may fall at any time, and never rises there.
     */
    uint32_t span_objects;
    uint32_t (*used_objects)(const struct sl_span_link *span, uint32_t span_objects);
};

#endif
