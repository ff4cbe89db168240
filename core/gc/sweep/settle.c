/*
 * Settling a span's table of anchors: see state/anchors.h. That never happens during marking, so no
 * store needs the barrier.
 */
#include "core/gc/sweep/sweep.h"

/* The anchors that have died with finalizers. */
struct deaths {
    struct sl_anchor *first, *last;
    int64_t count;
};

static void bury(struct sl_anchor *anchor, struct deaths *deaths)
{
    sl_store(&anchor->is_dead, true, relaxed);
    if (!anchor->finalizers)
        return;
    anchor->next_due = deaths->first;
    deaths->first = anchor;
    deaths->last = deaths->count++ == 0 ? anchor : deaths->last;
}

static struct deaths bury_unmarked(struct sl_gc_span *span, struct sl_anchor_table *table)
{
    struct deaths deaths = {0};
    size_t places = span->shown.bytes / span->shown.object_bytes;
    for (size_t word = 0; word * 64 < places; word++) {
        uint64_t dead = ~sl_load(&span->shown.words[word].marked, relaxed) &
                        sl_bit_range(0, (uint32_t)sl_min(places - word * 64, 64));
        for (; dead; dead &= dead - 1) {
            struct sl_anchor **slot = &table->slots[word * 64 + sl_lowest_bit(dead)];
            if (*slot) {
                bury(*slot, &deaths);
                *slot = NULL;
                span->anchor_count--;
            }
        }
    }
    return deaths;
}

/* `emptied` is NULL, or a table that is no longer needed. Returns whether none was due before. */
static bool hand_over(struct sl_gc_thread *thread, struct deaths deaths,
                      const struct sl_anchor_table *emptied)
{
    struct sl_anchors *anchors = &thread->gc->anchors;
    struct sl_hold hold;
    sl_lock_acquire(&anchors->lock, &thread->cache->thread, &hold);
    bool was_empty = !anchors->first_due;
    if (deaths.count > 0) {
        *(was_empty ? &anchors->first_due : &anchors->last_due->next_due) = deaths.first;
        anchors->last_due = deaths.last;
        sl_count(&anchors->due_count, deaths.count);
    }
    if (emptied) {
        *(emptied->previous ? &emptied->previous->next : &anchors->tables) = emptied->next;
        if (emptied->next)
            emptied->next->previous = emptied->previous;
    }
    sl_lock_release(&anchors->lock, &hold);
    return was_empty;
}

static struct sl_anchor_table *unsettled_table(const struct sl_gc *gc, struct sl_gc_span *span)
{
    /* Acquire, both: they pair with the stores below and in anchors.c, so the deaths are seen. */
    struct sl_anchor_table *table = sl_load(&span->anchors, acquire);
    return table && sl_load(&span->settled_generation, acquire) != gc->generation ? table : NULL;
}

void sl_anchors_settle(struct sl_gc_thread *thread, struct sl_gc_span *span)
{
    struct sl_gc *gc = thread->gc;
    if (!unsettled_table(gc, span))
        return;
    struct sl_hold hold;
    sl_lock_acquire(&sl_stripe_of(gc, span)->lock, &thread->cache->thread, &hold);
    struct sl_anchor_table *table = unsettled_table(gc, span);
    bool wakes = false;
    if (table) {
        struct deaths deaths = bury_unmarked(span, table);
        bool is_empty = span->anchor_count == 0;
        if (deaths.count > 0 || is_empty)
            wakes = hand_over(thread, deaths, is_empty ? table : NULL) && deaths.count > 0;
        sl_store(&span->anchors, is_empty ? NULL : table, release);
        sl_store(&span->settled_generation, gc->generation, release);
    }
    sl_lock_release(&sl_stripe_of(gc, span)->lock, &hold);
    if (wakes) {
        /* Release: pairs with the finalizers' thread, which then finds them. */
        sl_fetch_add(&gc->anchors.bell, 1, release);
        sl_wake(&gc->anchors.bell, 1);
    }
}
