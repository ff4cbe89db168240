/* Giving an object its anchor (state/anchors.h), and weak pointers, which only need that. */
#include "core/gc/collector.h"
#include "core/gc/mark/mark.h"
#include "core/gc/roots/roots.h"
#include "core/gc/sweep/sweep.h"

/* Constant. The marker does not take `pointer` for one. */
struct sl_weak {
    struct sl_anchor *anchor; /* NULL outside the heap */
    void *pointer;
};

static const struct sl_type weak_type = {sizeof(struct sl_weak),
                                         (const uint64_t[]){SL_POINTER(struct sl_weak, anchor)}};
static const struct sl_type anchor_type = {
    sizeof(struct sl_anchor), (const uint64_t[]){SL_POINTER(struct sl_anchor, finalizers) |
                                                 SL_POINTER(struct sl_anchor, next_due)}};
static const struct sl_type slot_type = {sizeof(void *), (const uint64_t[]){1}};

void sl_anchors_init(struct sl_gc *gc)
{
    sl_lock_init(&gc->anchors.lock, &gc->heap->config.lock);
    for (size_t index = 0; index < SL_ANCHOR_LOCKS; index++)
        sl_lock_init(&gc->anchors.stripes[index].lock, &gc->heap->config.lock);
}

static int64_t record_bytes(const struct sl_anchors *anchors)
{
    int64_t bytes = 0;
    for (size_t index = 0; index < SL_ANCHOR_LOCKS; index++)
        bytes += anchors->stripes[index].record_bytes;
    return bytes;
}

void sl_anchors_begin_cycle(struct sl_anchors *anchors)
{
    anchors->record_bytes_at_starts[1] = anchors->record_bytes_at_starts[0];
    anchors->record_bytes_at_starts[0] = record_bytes(anchors);
}

uint64_t sl_anchors_young_bytes(const struct sl_anchors *anchors)
{
    int64_t bytes = record_bytes(anchors) - anchors->record_bytes_at_starts[1];
    return bytes > 0 ? (uint64_t)bytes : 0;
}

static size_t places_in(const struct sl_gc_span *span)
{
    return span->shown.bytes / span->shown.object_bytes;
}

struct sl_place sl_place_of(const struct sl_gc *gc, const void *pointer)
{
    struct sl_span_cursor cursor = {0};
    size_t index = 0;
    return sl_find_object(&gc->map, &cursor, pointer, &index)
               ? (struct sl_place){sl_gc_span_around(cursor.span), index}
               : (struct sl_place){0};
}

/* Needs the span's lock. A new table has only live objects, and so counts as settled. */
static void add_table(struct sl_gc_thread *thread, struct sl_gc_span *span,
                      struct sl_anchor_table *table)
{
    struct sl_anchors *anchors = &thread->gc->anchors;
    struct sl_hold hold;
    sl_store(&anchors->are_used, true, relaxed);
    sl_lock_acquire(&anchors->lock, &thread->cache->thread, &hold);
    sl_gc_write(&thread->shown, &table->next, anchors->tables);
    if (table->next)
        sl_gc_write(&thread->shown, &table->next->previous, table);
    sl_gc_write(&thread->shown, &anchors->tables, table);
    sl_lock_release(&anchors->lock, &hold);
    sl_stripe_of(thread->gc, span)->record_bytes += (int64_t)(places_in(span) * sizeof(void *));
    /* Release, both: they pair with the loads in sweep/settle.c, and in sl_anchor_provide(). */
    sl_store(&span->settled_generation, thread->gc->generation, release);
    sl_store(&span->anchors, table, release);
}

/* Returns the place's anchor, which may be another thread's; or NULL if that needs a table. */
static struct sl_anchor *install(struct sl_gc_thread *thread, struct sl_place place,
                                 struct sl_anchor *made, struct sl_anchor_table *spare_table)
{
    struct sl_gc_span *span = place.span;
    struct sl_hold hold;
    sl_lock_acquire(&sl_stripe_of(thread->gc, span)->lock, &thread->cache->thread, &hold);
    if (spare_table && !sl_load(&span->anchors, relaxed))
        add_table(thread, span, spare_table);
    struct sl_anchor_table *table = sl_load(&span->anchors, relaxed);
    if (table && !table->slots[place.index]) {
        made->span = span;
        sl_gc_write(&thread->shown, &table->slots[place.index], made);
        span->anchor_count++;
        sl_stripe_of(thread->gc, span)->record_bytes += (int64_t)sizeof *made;
    }
    struct sl_anchor *anchor = table ? table->slots[place.index] : NULL;
    sl_lock_release(&sl_stripe_of(thread->gc, span)->lock, &hold);
    return anchor;
}

struct sl_anchor *sl_anchor_provide(struct sl_gc_thread *thread, struct sl_place place)
{
    struct sl_mutator *mutator = &thread->shown;
    /* The slot of a live object is written only once. */
    const struct sl_anchor_table *table = sl_load(&place.span->anchors, acquire);
    struct sl_anchor *anchor = table ? sl_gc_read(&table->slots[place.index]) : NULL;
    if (anchor)
        return anchor;
    struct sl_anchor *made = sl_gc_alloc(mutator, &anchor_type);
    anchor = made ? install(thread, place, made, NULL) : NULL;
    if (anchor || !made)
        return anchor;
    void **roots = sl_hold_root(mutator, made);
    struct sl_anchor_table *spare_table = sl_gc_alloc_array(
        mutator, &slot_type, sizeof *table / sizeof(void *) + places_in(place.span));
    sl_gc_pop(mutator, roots);
    return install(thread, place, made, spare_table);
}

struct sl_weak *sl_gc_weak_make(struct sl_mutator *mutator, void *pointer)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    struct sl_place place = sl_place_of(thread->gc, pointer);
    void **roots = sl_hold_root(mutator, pointer);
    /* The table keeps the anchor alive for as long as the object lives. */
    struct sl_anchor *anchor = place.span ? sl_anchor_provide(thread, place) : NULL;
    struct sl_weak *weak = anchor || !place.span ? sl_gc_alloc(mutator, &weak_type) : NULL;
    if (weak) {
        sl_gc_write(mutator, &weak->anchor, anchor);
        weak->pointer = pointer;
    }
    sl_gc_pop(mutator, roots);
    return weak;
}

/*
 * During marking, all tables are settled. The object may be reachable from nowhere else, so it is
 * shaded. Afterwards it may be unmarked, and a sweeper may free it at any moment.
 */
void *sl_gc_weak_get(struct sl_mutator *mutator, const struct sl_weak *weak)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    struct sl_anchor *anchor = weak->anchor;
    if (!anchor)
        return weak->pointer;
    if (!mutator->marking && !sl_load(&anchor->is_dead, relaxed))
        sl_anchors_settle(thread, anchor->span);
    if (sl_load(&anchor->is_dead, relaxed))
        return NULL;
    if (mutator->marking)
        sl_mark_soon(thread, weak->pointer);
    return weak->pointer;
}

bool sl_gc_weak_equal(const struct sl_weak *first, const struct sl_weak *second)
{
    return first->anchor == second->anchor && first->pointer == second->pointer;
}
