/* Marking. The caller is running, marking is on, and nothing here is a safepoint. */
#ifndef CORE_GC_MARK_MARK_H
#define CORE_GC_MARK_MARK_H

#include "core/gc/state/span.h"

/* Shades what the slots point to. */
void sl_mark_slots(struct sl_gc_thread *thread, void *const *slots, size_t count);
/* Shades what the thread's barrier has buffered. That must come before it blocks. */
void sl_mark_barrier_buffer(struct sl_gc_thread *thread);
/*
 * Scans grey objects until there are none, about `budget_bytes` are done, or another thread wants
 * to stop the world. Returns the bytes scanned. The thread may be left with grey objects.
 */
uint64_t sl_mark_drain(struct sl_gc_thread *thread, uint64_t budget_bytes);

/* Shades the pointer, by way of that buffer. */
SL_INLINE void sl_mark_soon(struct sl_gc_thread *thread, void *pointer)
{
    if (!pointer)
        return;
    thread->barrier_buffer[thread->barrier_count++] = pointer;
    if (thread->barrier_count == SL_BARRIER_SLOTS)
        sl_mark_barrier_buffer(thread);
}

/* Whether a pointer that this thread stores must be shaded. barrier.c has the rule. */
static inline bool sl_mark_shades_insertions(const struct sl_gc_thread *thread)
{
    return thread->gc->config.barrier == SL_BARRIER_INSERTION ||
           sl_load(&thread->scanned_cycle, relaxed) != thread->gc->cycles;
}

/* work.c: sharing the threads' work: stacks of objects, queues of spans, and large objects. */

void sl_work_init(struct sl_gc *gc);
void sl_work_init_thread(struct sl_gc_thread *thread);
/* The thread has no work. False if none is shared. */
bool sl_work_take(struct sl_gc_thread *thread);
/*
 * If its pool is empty, shares the older half of the thread's stack, which tends to lead to the
 * most, and of its spans. It shares all its large objects.
 */
void sl_work_offer(struct sl_gc_thread *thread);
void sl_work_share_all(struct sl_gc_thread *thread);
/* Frees the empty blocks that nobody has needed since the last call, or all of them. */
void sl_work_free_spares(struct sl_gc_thread *thread, bool all);

static inline bool sl_work_is_stacked(const struct sl_gc_thread *thread)
{
    return thread->marking.work && thread->marking.work->count > 0;
}

static inline bool sl_work_is_held(const struct sl_gc_thread *thread)
{
    return sl_work_is_stacked(thread) || thread->marking.spans.count > 0 ||
           thread->marking.large_objects.count > 0;
}

/* It may say so until sl_work_take() has failed. In a stop, false is exact. */
static inline bool sl_work_is_shared(const struct sl_gc *gc)
{
    return sl_load(&gc->pools_with_work, relaxed) != 0;
}

/* verify.c: with check=on, marking again in a cycle's last stop, without the marker. */

/* Aborts with a message, unless each points outside the heap or into an object that is marked. */
void sl_verify_slots(struct sl_gc_thread *thread, void *const *slots, size_t count);
/* The same for all that they lead to. The bytes of those objects count as marked by the thread. */
void sl_verify_rest(struct sl_gc_thread *thread);

#endif
