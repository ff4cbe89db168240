/* Calling the marker, and scanning large objects for it. */
#include "core/gc/mark/mark.h"

enum {
    /* A large object is scanned in pieces, which bounds a step and lets threads share it. */
    PIECE_BYTES = 16384,
    /* After this much, a marker returns, and its thread checks whether it should stop or share. */
    BATCH_BYTES = 4096,
    /* It offers work only so often, since each offer that is taken writes a word that all read. */
    OFFER_BYTES = 32768,
    MANY_SLOTS = 1024,
    GATHERED_SLOTS = 256,
};

static void count_marks(struct sl_gc_thread *thread)
{
    thread->marked_bytes += thread->marking.marked_bytes;
    thread->marking.marked_bytes = 0;
}

void sl_mark_slots(struct sl_gc_thread *thread, void *const *slots, size_t count)
{
    struct sl_gc *gc = thread->gc;
    if (gc->verifying) {
        sl_verify_slots(thread, slots, count);
        return;
    }
    /* While it counts among the markers, no thread tries to end the marking. */
    if (count > MANY_SLOTS)
        sl_fetch_add(&gc->markers, 1, relaxed);
    if (count > 0)
        gc->heap->config.marker.shade(&thread->marking, slots, count);
    count_marks(thread);
    if (count > MANY_SLOTS)
        sl_fetch_sub(&gc->markers, 1, relaxed);
}

/* The pointers are scattered. Each pass but the last only reads, so that its misses overlap. */
void sl_mark_barrier_buffer(struct sl_gc_thread *thread)
{
    void **buffer = thread->barrier_buffer;
    size_t count = thread->barrier_count;
    const struct sl_marked_span *spans[SL_BARRIER_SLOTS];
    for (size_t place = 0; place < count; place++)
        SL_PREFETCH(spans[place] = sl_span_at(&thread->marking.map, buffer[place]), 0);
    uint64_t unmarked = 0;
    for (size_t place = 0; place < count; place++) {
        const struct sl_marked_span *span = spans[place];
        uintptr_t offset = span ? (uintptr_t)buffer[place] - (uintptr_t)span->start : 0;
        if (!span || offset >= span->bytes)
            continue;
        uint64_t index = offset * span->reciprocal >> 32;
        unmarked |= (~sl_load(&span->words[index / 64].marked, relaxed) >> index % 64 & 1) << place;
    }
    for (count = thread->barrier_count = 0; unmarked; unmarked &= unmarked - 1)
        buffer[count++] = buffer[sl_lowest_bit(unmarked)];
    sl_mark_slots(thread, buffer, count);
}

/* A run of slots that all hold pointers goes to the marker as it is. Other pointers are copied. */
static void shade_piece(struct sl_gc_thread *thread, const struct sl_marked_span *span,
                        size_t first, size_t end)
{
    const struct sl_marker_ops *marker = &thread->gc->heap->config.marker;
    void *const *slots = (void *const *)span->start;
    size_t run_end = first;
    while (run_end < end && sl_pointer_bits(span, run_end, 64) == UINT64_MAX)
        run_end += 64;
    if (run_end > first)
        marker->shade(&thread->marking, slots + first, run_end - first);
    void *gathered[GATHERED_SLOTS + 64];
    for (size_t slot = run_end, count = 0; slot < end;) {
        for (uint64_t bits = sl_pointer_bits(span, slot, 64); bits; bits &= bits - 1)
            gathered[count++] = sl_slot_read(slots + slot + sl_lowest_bit(bits));
        slot += 64;
        if (count >= (slot == end ? 1 : GATHERED_SLOTS)) {
            marker->shade(&thread->marking, gathered, count);
            count = 0;
        }
    }
}

static uint64_t scan_piece(struct sl_gc_thread *thread, bool offers)
{
    struct sl_marked_span *span = sl_queue_pop(&thread->marking.large_objects);
    size_t offset = sl_gc_span_around(span)->scanned_bytes;
    size_t end = sl_min(offset + PIECE_BYTES, span->bytes);
    sl_gc_span_around(span)->scanned_bytes = end < span->bytes ? end : 0;
    if (end < span->bytes)
        sl_queue_push(&thread->marking.large_objects, span);
    if (offers)
        sl_work_offer(thread);
    shade_piece(thread, span, offset / 8, end / 8);
    return end - offset;
}

/* The stack comes first, which keeps it short, and the spans last, which lets them gather more. */
static uint64_t scan_batch(struct sl_gc_thread *thread, bool offers)
{
    struct sl_marking *marking = &thread->marking;
    if (marking->large_objects.count > 0 && !sl_work_is_stacked(thread))
        return scan_piece(thread, offers);
    if (offers)
        sl_work_offer(thread);
    return thread->gc->heap->config.marker.scan(marking, BATCH_BYTES);
}

uint64_t sl_mark_drain(struct sl_gc_thread *thread, uint64_t budget_bytes)
{
    uint64_t bytes = 0;
    for (uint64_t offer_at = 0; bytes < budget_bytes &&
                                (thread->is_stopper || !sl_load(&thread->gc->stopping, relaxed)) &&
                                (sl_work_is_held(thread) || sl_work_take(thread));) {
        bool offers = !thread->is_stopper && bytes >= offer_at;
        offer_at = offers ? bytes + OFFER_BYTES : offer_at;
        bytes += scan_batch(thread, offers);
    }
    count_marks(thread);
    return bytes;
}
