/* The spans that a purge has set aside. They are still LISTED or DEAD, and linked through `next`.
 */
#ifndef CORE_SPANS_ASIDE_H
#define CORE_SPANS_ASIDE_H

#include "core/spans/span.h"

/* The caller has popped the span, and not adopted it. */
static inline void sl_aside_put(struct sl_span_local *local, struct sl_span_shard *shard,
                                uint32_t size_class, struct sl_span *span)
{
    struct sl_hold hold;
    sl_lock_acquire(&shard->aside_lock, local->thread, &hold);
    span->next = sl_load(&shard->set_aside[size_class], relaxed);
    sl_store(&shard->set_aside[size_class], span, relaxed);
    sl_lock_release(&shard->aside_lock, &hold);
}

/* As a pop: NULL if there is none. */
static inline struct sl_span *sl_aside_take(struct sl_span_local *local,
                                            struct sl_span_shard *shard, uint32_t size_class)
{
    if (!sl_load(&shard->set_aside[size_class], relaxed))
        return NULL;
    struct sl_hold hold;
    sl_lock_acquire(&shard->aside_lock, local->thread, &hold);
    struct sl_span *span = sl_load(&shard->set_aside[size_class], relaxed);
    if (span)
        sl_store(&shard->set_aside[size_class], span->next, relaxed);
    sl_lock_release(&shard->aside_lock, &hold);
    return span;
}

#endif
