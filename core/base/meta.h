/* Lock-free pools of metadata. <spanlab/variant.h> declares the calls that allocate and free. */
#ifndef CORE_BASE_META_H
#define CORE_BASE_META_H

#include "core/base/lifo.h"

#include <spanlab/variant.h>

enum { SL_META_SIZES = 48 };

/* Zero is an empty pool. */
struct sl_meta {
    struct sl_lifo free_blocks[SL_META_SIZES]; /* list n has blocks of 2^n bytes or more */
    _Atomic(struct sl_meta_stretch *) newest;  /* replaced by CAS */
    _Atomic int64_t used_bytes;                /* a statistic */
    _Atomic bool starved; /* set by checks, to make every allocation fail; relaxed */

    /* Constant, and optional: the last resort when mmap fails. Called with no lock held. */
    void *(*borrow)(void *context, struct sl_thread *thread, size_t bytes);
    void *borrow_context;
};

void sl_meta_destroy(struct sl_meta *meta);

#endif
