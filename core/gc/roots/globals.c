/*
 * The ranges stand in a ring, in which a cycle's scan goes from the front to the back. So one that
 * is added during marking goes to the front, unless it too must be scanned.
 */
#include "core/gc/mark/mark.h"
#include "core/gc/roots/roots.h"

#include <spanlab/bits.h>

#include <errno.h>

enum { SLOTS_AT_A_TIME = 1024 };

void sl_globals_init(struct sl_gc *gc)
{
    sl_lock_init(&gc->globals.lock, &gc->heap->config.lock);
    gc->globals.ring.next = gc->globals.ring.previous = &gc->globals.ring;
}

/* These two need the lock. */
static void go_on_to(struct sl_globals *globals, struct sl_root_range *range)
{
    sl_store(&globals->unscanned, range == &globals->ring ? NULL : range, relaxed);
    globals->next_slot = 0;
}

static void link_after(struct sl_root_range *previous, struct sl_root_range *range)
{
    range->previous = previous;
    range->next = previous->next;
    previous->next = range->next->previous = range;
}

bool sl_gc_add_roots(struct sl_mutator *mutator, void *slots, size_t count)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    struct sl_gc *gc = thread->gc;
    struct sl_globals *globals = &gc->globals;
    struct sl_meta *meta = &gc->heap->pages.meta;
    struct sl_root_range *range = sl_meta_alloc(meta, &thread->cache->thread, sizeof *range);
    if (!range) {
        errno = ENOMEM;
        return false;
    }
    /* This inserts each of the pointers. */
    bool needs_scan = gc->marking && sl_mark_shades_insertions(thread);
    if (needs_scan && count <= SLOTS_AT_A_TIME) {
        sl_mark_slots(thread, slots, count);
        needs_scan = false;
    }
    *range = (struct sl_root_range){slots, count, .scanned_cycle = gc->cycles - needs_scan};

    struct sl_hold hold;
    sl_lock_acquire(&globals->lock, &thread->cache->thread, &hold);
    bool added = sl_root_table_add(&globals->table, meta, &thread->cache->thread, range);
    if (added) {
        link_after(needs_scan ? globals->ring.previous : &globals->ring, range);
        globals->bytes += count * sizeof(void *);
        if (needs_scan && sl_globals_are_scanned(gc))
            go_on_to(globals, range);
    }
    sl_lock_release(&globals->lock, &hold);
    if (!added) {
        sl_meta_free(meta, &thread->cache->thread, range, sizeof *range);
        errno = ENOMEM;
    }
    return added;
}

bool sl_gc_remove_roots(struct sl_mutator *mutator, void *slots)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    struct sl_gc *gc = thread->gc;
    struct sl_globals *globals = &gc->globals;
    struct sl_meta *meta = &gc->heap->pages.meta;
    struct sl_hold hold;
    sl_lock_acquire(&globals->lock, &thread->cache->thread, &hold);
    struct sl_root_range *range =
        sl_root_table_remove(&globals->table, meta, &thread->cache->thread, slots);
    if (range) {
        range->previous->next = range->next;
        range->next->previous = range->previous;
        globals->bytes -= range->count * sizeof(void *);
        if (sl_load(&globals->unscanned, relaxed) == range)
            go_on_to(globals, range->next);
    }
    sl_lock_release(&globals->lock, &hold);
    if (!range)
        return false;
    /* This deletes each of the pointers. */
    if (gc->marking && range->scanned_cycle != gc->cycles)
        sl_mark_slots(thread, slots, range->count);
    sl_meta_free(meta, &thread->cache->thread, range, sizeof *range);
    return true;
}

void sl_globals_begin(struct sl_gc *gc)
{
    go_on_to(&gc->globals, gc->globals.ring.next);
}

/* Under the lock, so that no globals are removed while they are read. */
uint64_t sl_globals_scan_some(struct sl_gc_thread *thread)
{
    enum { RANGE_COST_SLOTS = 4 };
    struct sl_globals *globals = &thread->gc->globals;
    if (sl_globals_are_scanned(thread->gc))
        return 0;
    struct sl_hold hold;
    sl_lock_acquire(&globals->lock, &thread->cache->thread, &hold);
    size_t done = 0;
    for (struct sl_root_range *range = NULL;
         done < SLOTS_AT_A_TIME && (range = sl_load(&globals->unscanned, relaxed));) {
        size_t count = sl_min(range->count - globals->next_slot, SLOTS_AT_A_TIME);
        sl_mark_slots(thread, range->slots + globals->next_slot, count);
        done += count + RANGE_COST_SLOTS;
        if ((globals->next_slot += count) == range->count) {
            range->scanned_cycle = thread->gc->cycles;
            go_on_to(globals, range->next);
        }
    }
    sl_lock_release(&globals->lock, &hold);
    return done * sizeof(void *);
}
