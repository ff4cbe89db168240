/*
 * What the collected workloads allocate with: a spanlab heap, or Boehm's collector. The same ones
 * are written in Go, in harness/measure/peers/. An operation is one allocation, or in
 * gc-mutate one swap.
 */
#ifndef HARNESS_WORKLOADS_COLLECTED_H
#define HARNESS_WORKLOADS_COLLECTED_H

#include "core/base/compiler.h"

#include <spanlab/gc.h>
#include <spanlab/workload.h>

/* One thread's way to the collector. */
struct gc_thread {
    struct sl_mutator *mutator; /* NULL under Boehm, which gets the two functions */
    void *(*alloc)(size_t);
    void *(*alloc_atomic)(size_t);
    struct worker *worker;
    bool sampled;
};

struct gc_thread gc_thread_attach(struct worker *worker);
/* Slots that last until gc_thread_detach(). */
void **gc_thread_roots(struct gc_thread *thread, size_t count);
/* As worker_ready(). */
void gc_thread_ready(struct gc_thread *thread);
/* Waits for the other threads, while all that the workload keeps alive is still rooted. */
void gc_thread_detach(struct gc_thread *thread);

SL_INLINE void *require_object(void *object)
{
    if (SL_UNLIKELY(!object))
        worker_fail("the collector returned NULL");
    return object;
}

SL_INLINE void *new_object(struct gc_thread *thread, const struct sl_type *type)
{
    void *object = NULL;
    OPERATE(thread->worker, thread->sampled,
            object =
                thread->mutator ? sl_gc_alloc(thread->mutator, type) : thread->alloc(type->bytes));
    return require_object(object);
}

/* Boehm does not clear these, and the other two do. */
SL_INLINE void *new_bytes(struct gc_thread *thread, size_t bytes)
{
    void *object = NULL;
    OPERATE(thread->worker, thread->sampled,
            object = thread->mutator
                         ? sl_gc_alloc_bytes(thread->mutator, bytes)
                         : memset(require_object(thread->alloc_atomic(bytes)), 0, bytes));
    return require_object(object);
}

static inline void **new_pointers(struct gc_thread *thread, size_t count)
{
    static const uint64_t pointer = 1;
    return require_object(
        thread->mutator
            ? sl_gc_alloc_array(thread->mutator, &(struct sl_type){sizeof(void *), &pointer}, count)
            : thread->alloc(count * sizeof(void *)));
}

/* Such an array, held by a root of its own. */
static inline void **new_table(struct gc_thread *thread, size_t count)
{
    void **root = gc_thread_roots(thread, 1);
    return *root = new_pointers(thread, count);
}

SL_INLINE void store(struct gc_thread *thread, void *slot, void *value)
{
    if (thread->mutator)
        sl_gc_write(thread->mutator, slot, value);
    else
        *(void **)slot = value;
}

#endif
