/* Marking. The caller is running, marking is on, and nothing here is a safepoint. */
#ifndef CORE_GC_MARK_MARK_H
#define CORE_GC_MARK_MARK_H

#include "core/gc/mark/work.h"

/* Shades what the slots point to. */
void sl_mark_slots(struct sl_gc_thread *thread, void *const *slots, size_t count);
/* Shades what the thread's barrier has buffered. That must come before it blocks. */
void sl_mark_barrier_buffer(struct sl_gc_thread *thread);
/*
 * Scans grey objects until there are none, about `budget_bytes` are done, or another thread wants
 * to stop the world. Returns the bytes scanned. The thread may be left with grey objects.
 */
uint64_t sl_mark_drain(struct sl_gc_thread *thread, uint64_t budget_bytes);
/* In a stop: drains to the end, and makes up for the grey objects that found no room. */
uint64_t sl_mark_drain_all(struct sl_gc_thread *thread);

/* Whether a pointer that this thread stores must be shaded. barrier.c has the rule. */
static inline bool sl_mark_shades_insertions(const struct sl_gc_thread *thread)
{
    return thread->gc->config.barrier == SL_BARRIER_INSERTION ||
           sl_load(&thread->scanned_cycle, relaxed) != thread->gc->cycles;
}

#endif
