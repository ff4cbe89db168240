/*
 * A stack is scanned all at once, while its thread stands still: by that thread at a safepoint, or
 * by a marker that holds it while it is blocked. scanned_cycle is relaxed, since holding orders it.
 */
#include "core/gc/roots.h"

#include "core/gc/mark.h"
#include "core/gc/world.h"

#include <spanlab/bits.h>

#include <errno.h>

enum { GLOBALS_AT_A_TIME = 1024 };

struct sl_globals {
    struct sl_globals *next;
    void *const *slots;
    size_t count;
};

bool sl_gc_add_roots(struct sl_mutator *mutator, void *slots, size_t count)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    struct sl_gc *gc = thread->gc;
    struct sl_globals *globals =
        sl_meta_alloc(&gc->heap->pages.meta, &thread->cache->thread, sizeof *globals);
    if (!globals) {
        errno = ENOMEM;
        return false;
    }
    if (gc->marking)
        sl_mark_slots(thread, slots, count);
    struct sl_hold hold;
    sl_lock_acquire(&gc->globals_lock, &thread->cache->thread, &hold);
    *globals = (struct sl_globals){gc->globals, slots, count};
    gc->globals = globals;
    gc->global_bytes += count * sizeof(void *);
    sl_lock_release(&gc->globals_lock, &hold);
    return true;
}

/* Needs globals_lock. */
static void go_on_to(struct sl_gc *gc, struct sl_globals *globals)
{
    sl_store(&gc->unscanned_globals, globals, relaxed);
    gc->next_global = 0;
}

bool sl_gc_remove_roots(struct sl_mutator *mutator, void *slots)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    struct sl_gc *gc = thread->gc;
    struct sl_hold hold;
    sl_lock_acquire(&gc->globals_lock, &thread->cache->thread, &hold);
    struct sl_globals **link = &gc->globals;
    while (*link && (*link)->slots != slots)
        link = &(*link)->next;
    struct sl_globals *globals = *link;
    if (globals) {
        *link = globals->next;
        gc->global_bytes -= globals->count * sizeof(void *);
        if (sl_load(&gc->unscanned_globals, relaxed) == globals)
            go_on_to(gc, globals->next);
    }
    sl_lock_release(&gc->globals_lock, &hold);
    if (!globals)
        return false;
    /* This deletes each of the pointers. */
    if (gc->marking)
        sl_mark_slots(thread, slots, globals->count);
    sl_meta_free(&gc->heap->pages.meta, &thread->cache->thread, globals, sizeof *globals);
    return true;
}

void sl_roots_begin(struct sl_gc_thread *thread)
{
    go_on_to(thread->gc, thread->gc->globals);
    sl_store(&thread->gc->stacks_scanned, false, relaxed);
}

/* Under the lock, so that no globals are removed while they are read. */
static uint64_t scan_globals(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    if (!sl_load(&gc->unscanned_globals, relaxed))
        return 0;
    struct sl_hold hold;
    sl_lock_acquire(&gc->globals_lock, &thread->cache->thread, &hold);
    struct sl_globals *globals = sl_load(&gc->unscanned_globals, relaxed);
    size_t count = globals ? sl_min(globals->count - gc->next_global, GLOBALS_AT_A_TIME) : 0;
    if (globals) {
        sl_mark_slots(thread, globals->slots + gc->next_global, count);
        if ((gc->next_global += count) == globals->count)
            go_on_to(gc, globals->next);
    }
    sl_lock_release(&gc->globals_lock, &hold);
    return (count + 1) * sizeof(void *);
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
        sl_work_share_all(thread, thread);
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
    uint64_t bytes = scan_globals(thread);
    if (bytes > 0 || sl_load(&gc->stacks_scanned, relaxed))
        return bytes;
    bool all = true;
    SL_EACH_GC_THREAD (owner, gc) {
        if (bytes == 0 && !is_scanned(owner) && sl_world_hold(owner)) {
            bytes = is_scanned(owner) ? 0 : scan_stack(thread, owner);
            sl_world_let_go(owner);
        }
        if (!is_scanned(owner) && bytes == 0)
            sl_world_summon(owner);
        all &= is_scanned(owner);
    }
    if (all)
        sl_store(&gc->stacks_scanned, true, relaxed);
    return bytes;
}

bool sl_roots_are_scanned(const struct sl_gc *gc)
{
    return sl_load(&gc->stacks_scanned, relaxed) && !sl_load(&gc->unscanned_globals, relaxed);
}

uint64_t sl_roots_stack_bytes(const struct sl_gc *gc)
{
    uint64_t bytes = 0;
    SL_EACH_GC_THREAD (owner, gc)
        bytes += (uint64_t)(owner->shown.top - owner->stack) * sizeof(void *);
    return bytes;
}
