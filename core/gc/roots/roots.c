/*
 * A stack is scanned all at once, while its thread stands still: by that thread at a safepoint, or
 * by a marker that holds it while it is blocked. scanned_cycle is relaxed, since holding orders it.
 *
 * Markers go through the list of threads twice in a cycle. First they share the threads out, and
 * scan or ask each. Then they wait at each that is still unscanned. A thread that joins the list
 * later has an empty stack.
 */
#include "core/gc/roots/roots.h"

#include "core/gc/mark/mark.h"
#include "core/gc/state/status.h"

enum { MOST_VISITED = 32, DEEP_BYTES = 32768 };

static void put_cursors(struct sl_gc *gc, struct sl_gc_thread *first)
{
    sl_store(&gc->first_unvisited, first, relaxed);
    sl_store(&gc->first_unscanned, first, relaxed);
}

void sl_roots_rewind(struct sl_gc *gc)
{
    /* Sequentially consistent, as in SL_EACH_GC_THREAD. */
    put_cursors(gc, sl_load(&gc->threads, seq_cst));
}

void sl_roots_begin(struct sl_gc_thread *thread)
{
    sl_globals_begin(thread->gc);
    sl_roots_rewind(thread->gc);
    const struct sl_anchors *anchors = &thread->gc->anchors;
    sl_mark_slots(thread, (void *[]){anchors->tables, anchors->first_due}, 2);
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
    put_cursors(thread->gc, NULL);
}

static uint64_t scan_or_ask(struct sl_gc_thread *thread, struct sl_gc_thread *owner)
{
    uint64_t bytes = 0;
    if (!is_scanned(owner) && sl_status_hold(owner, SL_HELD)) {
        bytes = is_scanned(owner) ? 0 : scan_stack(thread, owner);
        sl_status_let_go(owner, SL_HELD);
    }
    if (!is_scanned(owner) && !sl_watch(&owner->shown.safepoint_requested))
        sl_request_safepoint(owner);
    return bytes;
}

/*
 * Of many threads it takes several, so that markers seldom meet at the cursor, and the misses of
 * the stacks overlap. Those behind a deep stack are left to the second pass.
 */
static uint64_t visit_some(struct sl_gc_thread *thread, struct sl_gc_thread *first)
{
    struct sl_gc *gc = thread->gc;
    const struct sl_page_tier *pages = &gc->heap->pages;
    uint64_t share = (uint64_t)sl_load(&pages->threads, relaxed) / pages->cpus / MOST_VISITED;
    struct sl_gc_thread *end = first;
    for (uint64_t count = sl_min(share + 1, MOST_VISITED); end && count > 0; count--) {
        SL_PREFETCH(&end->shown, 0);
        SL_PREFETCH(end->stack, 0);
        end = sl_next_gc_thread(end);
    }
    if (!sl_cas(&gc->first_unvisited, &first, end, relaxed, relaxed))
        return 0;
    uint64_t bytes = 0;
    for (; first != end && bytes < DEEP_BYTES; first = sl_next_gc_thread(first))
        bytes += scan_or_ask(thread, first);
    return bytes;
}

uint64_t sl_roots_scan_some(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    uint64_t bytes = sl_globals_scan_some(thread);
    for (struct sl_gc_thread *first = NULL;
         bytes == 0 && (first = sl_load(&gc->first_unvisited, relaxed));)
        bytes = visit_some(thread, first);
    struct sl_gc_thread *first = bytes == 0 ? sl_load(&gc->first_unscanned, relaxed) : NULL;
    struct sl_gc_thread *owner = first;
    for (; owner && bytes == 0; owner = sl_next_gc_thread(owner)) {
        bytes = scan_or_ask(thread, owner);
        if (!is_scanned(owner))
            break;
    }
    if (owner != first)
        sl_cas(&gc->first_unscanned, &first, owner, relaxed, relaxed);
    return bytes;
}

bool sl_roots_are_scanned(const struct sl_gc *gc)
{
    return !sl_load(&gc->first_unscanned, relaxed) && sl_globals_are_scanned(gc);
}

uint64_t sl_roots_stack_bytes(const struct sl_gc *gc)
{
    uint64_t bytes = 0;
    SL_EACH_GC_THREAD (owner, gc)
        bytes += (uint64_t)(owner->shown.top - owner->stack) * sizeof(void *);
    return bytes;
}
