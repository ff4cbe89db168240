/*
 * What the collected workloads allocate with: a spanlab heap, or Boehm's collector. The same four
 * are written in Go, in harness/measure/peers/workloads.go. An operation is one allocation, or in
 * gc-mutate one swap.
 */
#ifndef HARNESS_WORKLOADS_COLLECTED_H
#define HARNESS_WORKLOADS_COLLECTED_H

#include "harness/workloads/worker.h"

#include <spanlab/gc.h>

/* One thread's way to the collector. */
struct hand {
    struct sl_mutator *mutator; /* NULL under Boehm, which gets the two functions */
    void *(*alloc)(size_t);
    void *(*alloc_atomic)(size_t);
    struct worker *worker;
    bool sampled;
};

struct hand hand_open(struct worker *worker);
/* Slots that last until hand_close(). */
void **hand_roots(struct hand *hand, size_t count);
/* As worker_ready(). */
void hand_ready(struct hand *hand);
/* Waits for the other threads, while all that the workload keeps alive is still rooted. */
void hand_close(struct hand *hand);

SL_INLINE void *require_object(void *object)
{
    if (SL_UNLIKELY(!object))
        worker_fail("the collector returned NULL");
    return object;
}

SL_INLINE void *new_object(struct hand *hand, const struct sl_type *type)
{
    void *object = NULL;
    OPERATE(hand->worker, hand->sampled,
            object = hand->mutator ? sl_gc_alloc(hand->mutator, type) : hand->alloc(type->bytes));
    return require_object(object);
}

/* Boehm does not clear these, and the other two do. */
SL_INLINE void *new_bytes(struct hand *hand, size_t bytes)
{
    void *object = NULL;
    OPERATE(hand->worker, hand->sampled,
            object = hand->mutator ? sl_gc_alloc_bytes(hand->mutator, bytes)
                                   : memset(require_object(hand->alloc_atomic(bytes)), 0, bytes));
    return require_object(object);
}

/* An array of pointers, held by a root of its own. */
static inline void **new_table(struct hand *hand, size_t count)
{
    static const uint64_t pointer = 1;
    void **root = hand_roots(hand, 1);
    return *root = require_object(
               hand->mutator ? sl_gc_alloc_array(hand->mutator,
                                                 &(struct sl_type){sizeof(void *), &pointer}, count)
                             : hand->alloc(count * sizeof(void *)));
}

SL_INLINE void store(struct hand *hand, void *slot, void *value)
{
    if (hand->mutator)
        sl_gc_write(hand->mutator, slot, value);
    else
        *(void **)slot = value;
}

#endif
