/*
 * How a collected heap keeps its spans between a refill and a sweep. There are two ways, and the
 * central's operations decide: span_lists.c if it can search, and otherwise span_sets.c.
 *
 * The caller is running, and nothing here is a safepoint.
 */
#ifndef CORE_GC_SWEEP_STORE_H
#define CORE_GC_SWEEP_STORE_H

#include "core/gc/state/state.h"

struct sl_span_store {
    /* Optional. Before add(), which cannot fail. The caller is BUSY. False without memory. */
    bool (*make_room)(struct sl_gc_thread *thread);
    /* Optional. The caller has made this span, and holds it. */
    void (*add)(struct sl_gc_thread *thread, struct sl_span *span);
    /* A swept span with free objects, for the caller to hold; or NULL. */
    struct sl_span *(*take)(struct sl_gc_thread *thread, struct sl_span_shard *shard,
                            uint32_t span_class);
    /* The caller, or a stopped thread, has held the span. */
    void (*give_back)(struct sl_gc_thread *thread, struct sl_span *span, bool has_free);
    /* Sweeps at most one span; false if none is left. An empty one leaves the store, as *empty. */
    bool (*sweep_next)(struct sl_gc_thread *thread, struct sl_span **empty);
    /* Optional. In a stop, when the generation has advanced. */
    void (*begin_sweeping)(struct sl_gc *gc);
};

extern const struct sl_span_store sl_span_sets, sl_span_lists;

#endif
