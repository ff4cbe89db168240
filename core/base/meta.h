/* Lock-free pools of metadata. <spanlab/variant.h> declares the calls that allocate and free. */
#ifndef CORE_BASE_META_H
#define CORE_BASE_META_H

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
/* Joins the free blocks that are neighbours, and gives the kernel their whole pages. */
void sl_meta_release(struct sl_meta *meta);

/*
 * extents.c: unused metadata, on its way back to the kernel. The caller owns all that a list names.
 */

/* It stands at the start of its memory, or at one offset in all of a list. */
struct sl_extent {
    struct sl_extent *next;
    size_t bytes;
};

/* Sorts by address, and joins neighbours. */
struct sl_extent *sl_extents_join(struct sl_extent *list);
/* Gives the kernel the whole pages between two addresses. Returns their bytes, or 0. */
size_t sl_drop_between(void *start, const void *end);

#endif
