/* How much a thread sweeps beyond the span that it needs. */
#include "core/gc/collector.h"
#include "core/gc/sweep/sweep.h"

/* An eager sweep aims to be over this much before the trigger, as Go's does. */
#define MARGIN_BYTES SL_MIB

static bool is_eager(const struct sl_gc *gc)
{
    return gc->config.sweep == SL_SWEEP_EAGER;
}

/* False if no span is left. */
static bool sweep_next(struct sl_gc_thread *thread, uint64_t *freed_pages)
{
    struct sl_span *empty = NULL;
    bool swept = thread->gc->store->sweep_next(thread, &empty);
    if (empty) {
        *freed_pages += empty->pages;
        sl_gc_span_destroy(thread, empty);
    }
    return swept;
}

static bool sweep_one(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    uint64_t freed_pages = 0;
    bool swept = sweep_next(thread, &freed_pages);
    if (freed_pages > 0 && is_eager(gc))
        sl_fetch_add(&gc->reclaimed_pages, (int64_t)freed_pages, relaxed);
    sl_gc_safepoint(&thread->shown);
    return swept;
}

bool sl_sweep_some(struct sl_gc_thread *thread, uint64_t most_spans)
{
    uint32_t generation = thread->gc->generation;
    for (; most_spans > 0; most_spans--) {
        if (thread->gc->generation != generation || !sweep_one(thread))
            return true;
    }
    return false;
}

uint64_t sl_sweep_budget(const struct sl_gc *gc, uint64_t bytes)
{
    return (gc->pace_bytes + bytes) / (64 * SL_KIB) * SL_MOST_SWEPT_SPANS;
}

void sl_sweep_on_course(struct sl_gc_thread *thread, uint64_t heap_bytes)
{
    struct sl_gc *gc = thread->gc;
    if (sl_sweep_is_over(gc))
        return;
    if (thread->unpaced_swept_pages > 0)
        sl_fetch_add(&gc->swept_pages, thread->unpaced_swept_pages, relaxed);
    thread->unpaced_swept_pages = 0;
    uint64_t distance_bytes = gc->trigger_bytes - gc->marked_bytes;
    distance_bytes -= is_eager(gc) ? sl_min(distance_bytes, MARGIN_BYTES) : 0;
    double due_pages = (double)(int64_t)(heap_bytes - gc->marked_bytes) /
                       ((double)distance_bytes + 1) * (double)gc->unswept_pages;
    for (uint64_t budget = sl_sweep_budget(gc, 0);
         budget > 0 &&
         (double)(sl_load(&gc->swept_pages, relaxed) + thread->unpaced_swept_pages) < due_pages &&
         sweep_one(thread);)
        budget--;
}

void sl_sweep_for_pages(struct sl_gc_thread *thread, uint64_t pages)
{
    struct sl_gc *gc = thread->gc;
    if (sl_sweep_is_over(gc))
        return;
    /* Two threads may spend the same pages. The balance is then negative, and later ones repay. */
    int64_t credit = sl_load(&gc->reclaimed_pages, relaxed);
    uint64_t freed_pages = credit > 0 ? sl_min((uint64_t)credit, pages) : 0;
    if (freed_pages > 0)
        sl_fetch_sub(&gc->reclaimed_pages, (int64_t)freed_pages, relaxed);
    for (uint64_t budget = SL_MOST_SWEPT_SPANS + pages;
         budget > 0 && freed_pages < pages && sweep_next(thread, &freed_pages); budget--)
        sl_gc_safepoint(&thread->shown);
}
