/*
 * A stack is scanned all at once, while its thread stands still: by that thread at a safepoint, or
 * by a marker that holds it while it is blocked. scanned_cycle is relaxed, since holding orders it.
 */
#include "core/gc/roots/roots.h"

#include "core/gc/mark/mark.h"
#include "core/gc/state/status.h"

void sl_roots_begin(struct sl_gc_thread *thread)
{
    sl_globals_begin(thread->gc);
    sl_store(&thread->gc->stacks_scanned, false, relaxed);
}

static bool is_scanned(const struct sl_gc_thread *owner)
{
    return sl_load(&owner->scanned_cycle, relaxed) == owner->gc->cycles;
}

static uint64_t scan_stack(struct sl_gc_thread *thread, struct sl_gc_thread *owner)
{
    size_t count = (size_t)(owner->shown.top - owner->stack);
    sl_mark_slots(thread, owner->stack, count);
    sl_store(&owner->scanned_cycle, thread->gc->cycles, relaxed);
    return count * sizeof(void *);
}

void sl_roots_scan_own_stack(struct sl_gc_thread *thread)
{
    if (thread->gc->marking && !is_scanned(thread)) {
        scan_stack(thread, thread);
        sl_work_share_all(thread);
    }
}

void sl_roots_scan_stacks(struct sl_gc_thread *thread, bool again)
{
    SL_EACH_GC_THREAD (owner, thread->gc) {
        if (again || !is_scanned(owner))
            scan_stack(thread, owner);
    }
    sl_store(&thread->gc->stacks_scanned, true, relaxed);
}

uint64_t sl_roots_scan_some(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    uint64_t bytes = sl_globals_scan_some(thread);
    if (bytes > 0 || sl_load(&gc->stacks_scanned, relaxed))
        return bytes;
    bool all = true;
    SL_EACH_GC_THREAD (owner, gc) {
        if (bytes == 0 && !is_scanned(owner) && sl_status_hold(owner, SL_HELD)) {
            bytes = is_scanned(owner) ? 0 : scan_stack(thread, owner);
            sl_status_let_go(owner, SL_HELD);
        }
        if (!is_scanned(owner) && bytes == 0 && !sl_watch(&owner->shown.safepoint_requested))
            sl_request_safepoint(owner);
        all &= is_scanned(owner);
    }
    if (all)
        sl_store(&gc->stacks_scanned, true, relaxed);
    return bytes;
}

bool sl_roots_are_scanned(const struct sl_gc *gc)
{
    return sl_load(&gc->stacks_scanned, relaxed) && sl_globals_are_scanned(gc);
}

uint64_t sl_roots_stack_bytes(const struct sl_gc *gc)
{
    uint64_t bytes = 0;
    SL_EACH_GC_THREAD (owner, gc)
        bytes += (uint64_t)(owner->shown.top - owner->stack) * sizeof(void *);
    return bytes;
}
