/* Lock-free pools of metadata. <spanlab/variant.h> declares the calls that allocate and free. */
#ifndef CORE_BASE_META_H
#define CORE_BASE_META_H

#include "core/base/extents.h"
#include "core/base/lifo.h"

#include <spanlab/variant.h>

#include <stddef.h>

enum { SL_META_SIZES = 48 };

/* Zero is an empty pool. */
struct sl_meta {
    struct sl_lifo free_blocks[SL_META_SIZES]; /* list n has blocks of 2^n bytes or more */
    _Atomic(struct sl_meta_segment *) newest;  /* replaced by CAS */
    /* Statistics, and relaxed. */
    _Atomic int64_t used_bytes;   /* carved, and not released */
    _Atomic uint64_t freed_bytes; /* since the last release */
    _Atomic bool has_joined;      /* a hint, and relaxed */
    _Atomic bool starved;         /* set by checks, to make every allocation fail; relaxed */

    /* Constant, and optional: the last resort when mmap fails. No page heap's lock is held. */
    void *(*borrow)(void *context, struct sl_thread *thread, size_t bytes);
    void *borrow_context;
};

void sl_meta_destroy(struct sl_meta *meta);

/* Whether a few small allocations will need no system call. The second tries to make it so. */
bool sl_meta_has_room(const struct sl_meta *meta);
void sl_meta_make_room(struct sl_meta *meta);
/*
 * The two steps by which free blocks are joined, and their whole pages go to the kernel. The first
 * takes blocks under `most_bytes`, and says whether it has got them all.
 */
bool sl_meta_enqueue(struct sl_meta *meta, struct sl_extents *extents, size_t most_bytes,
                     struct sl_budget *budget);
void sl_meta_release(struct sl_meta *meta, struct sl_extents *extents, struct sl_budget *budget);

#endif
