#include "core/gc/mark.h"

#include "core/gc/verify.h"

#include <spanlab/bits.h>

enum {
    /* A large object is scanned in pieces, which bounds a step and lets threads share it. */
    PIECE_BYTES = 16384,
    /* After this much, a marker looks whether it should stop or share. */
    LOOK_BYTES = 4096,
    /* Grey objects wait in a ring of this many while the processor fetches them. */
    FETCHING = 4,
    PENDING_WORDS = 16,
    MANY_SLOTS = 1024,
};

/*
 * Marks that a thread has made and not yet written. Neighbours tend to be reached together, so one
 * locked instruction serves many. Meanwhile another thread may scan the same object, to no harm.
 */
struct pending {
    _Atomic uint64_t *word;
    uint64_t bits;
    uint64_t known; /* those of `bits` that the word had already */
    size_t object_bytes;
};

SL_INLINE void write_marks(struct sl_gc_thread *thread, struct pending *pending)
{
    uint64_t own = pending->bits & ~pending->known;
    if (own) {
        uint64_t fresh = own & ~sl_fetch_or(pending->word, own, relaxed);
        thread->marked_bytes += sl_bit_count(fresh) * pending->object_bytes;
    }
}

/* A marker's state, in a local variable so that it can stay in registers. */
struct marker {
    struct sl_gc_thread *thread;
    bool verifying;
    /* The span of the last pointer, which the next tends to share. */
    struct sl_gc_span *span;
    uintptr_t start, bytes;
    /* write_marks() must follow for each. `places` is a power of two. */
    struct pending *table;
    size_t places;
};

static struct marker new_marker(struct sl_gc_thread *thread, struct pending *table, size_t places)
{
    return (struct marker){thread, thread->gc->verifying, .table = table, .places = places};
}

/* The slot may hold anything. The page map is exact, and free places are marked: see spans.h. */
SL_INLINE void shade(struct marker *marker, void *const *slot)
{
    const void *pointer = sl_gc_read(slot);
    if (!pointer)
        return;
    if (SL_UNLIKELY(marker->verifying))
        sl_verify_slot(marker->thread->gc, slot, pointer);
    if ((uintptr_t)pointer - marker->start >= marker->bytes) {
        struct sl_span *found =
            sl_arenas_find(&marker->thread->gc->heap->pages.arenas, sl_page_of(pointer));
        if (!found)
            return;
        marker->span = sl_gc_span_of(found);
        marker->start = (uintptr_t)marker->span->start;
        marker->bytes = marker->span->bytes;
        if (SL_UNLIKELY((uintptr_t)pointer - marker->start >= marker->bytes))
            return;
    }
    struct sl_gc_span *span = marker->span;
    SL_ASSUME(span);
    uint64_t index = ((uintptr_t)pointer - marker->start) * span->reciprocal >> 32;
    uint64_t bit = (uint64_t)1 << index % 64;
    _Atomic uint64_t *word = &(marker->verifying ? span->verified : span->marks)[index / 64];
    struct pending *pending =
        &marker->table[(sl_page_of(pointer) * 8 + index / 64) & (marker->places - 1)];
    if (pending->word != word) {
        uint64_t known = sl_load(word, relaxed);
        if (known & bit)
            return;
        write_marks(marker->thread, pending);
        *pending = (struct pending){word, known, known, span->object_bytes};
    } else if (pending->bits & bit) {
        return;
    }
    pending->bits |= bit;
    if (span->has_pointers)
        sl_work_push(marker->thread,
                     (struct sl_grey){span, (char *)marker->start + index * span->object_bytes});
}

void sl_mark_slots(struct sl_gc_thread *thread, void *const *slots, size_t count)
{
    struct pending pending = {0};
    struct marker marker = new_marker(thread, &pending, 1);
    /* While it counts among the markers, no thread tries to end the marking. */
    if (count > MANY_SLOTS)
        sl_fetch_add(&thread->gc->markers, 1, relaxed);
    for (size_t index = 0; index < count; index++)
        shade(&marker, &slots[index]);
    write_marks(thread, &pending);
    if (count > MANY_SLOTS)
        sl_fetch_sub(&thread->gc->markers, 1, relaxed);
}

/* Returns the bytes scanned. */
SL_INLINE size_t scan(struct marker *marker, const struct sl_gc_span *span, char *address)
{
    size_t first = (size_t)(address - span->start) / 8;
    size_t bytes = span->object_bytes;
    if (SL_UNLIKELY(span->reciprocal == 0) && (bytes -= 8 * first) > PIECE_BYTES) {
        bytes = PIECE_BYTES;
        sl_work_push(marker->thread, (struct sl_grey){span, address + bytes});
    }
    _Atomic uint64_t *word = &span->pointers[first / 64];
    uint64_t bits = sl_load(word, relaxed) >> first % 64;
    void *const *slots = (void *const *)address;
    for (size_t left = bytes / 8, step = 64 - first % 64;; step = 64) {
        if (left < 64 && left < step)
            bits &= ((uint64_t)1 << left) - 1;
        for (; bits; bits &= bits - 1)
            shade(marker, slots + __builtin_ctzll(bits));
        if (SL_LIKELY(left <= step))
            return bytes;
        left -= step;
        slots += step;
        bits = sl_load(++word, relaxed);
    }
}

/* Scans `span`'s object at `address`, if there is one, and then grey ones for about LOOK_BYTES. */
static uint64_t scan_some(struct sl_gc_thread *thread, const struct sl_gc_span *span, char *address)
{
    struct pending table[PENDING_WORDS] = {0};
    struct marker marker = new_marker(thread, table, PENDING_WORDS);
    /* Two arrays, since one wide load would have to wait for the push's two stores. */
    const struct sl_gc_span *spans[FETCHING] = {span};
    char *addresses[FETCHING] = {address};
    uint64_t bytes = 0;
    for (size_t first = 0, end = span != NULL;; first++) {
        for (struct sl_work *work = thread->work;
             end - first < FETCHING && bytes < LOOK_BYTES && work && work->count > 0; end++) {
            const struct sl_grey *grey = &work->items[--work->count];
            spans[end % FETCHING] = grey->span;
            __builtin_prefetch(addresses[end % FETCHING] = grey->address);
        }
        if (first == end)
            break;
        bytes += scan(&marker, spans[first % FETCHING], addresses[first % FETCHING]);
    }
    for (struct pending *pending = table; pending < table + PENDING_WORDS; pending++)
        write_marks(thread, pending);
    return bytes;
}

uint64_t sl_mark_drain(struct sl_gc_thread *thread, uint64_t budget_bytes)
{
    struct sl_gc *gc = thread->gc;
    uint64_t bytes = 0;
    while (bytes < budget_bytes && (thread->is_stopper || !sl_load(&gc->stopping, relaxed)) &&
           ((thread->work && thread->work->count > 0) || sl_work_take(thread))) {
        if (!thread->is_stopper && !sl_work_is_shared(gc))
            sl_work_share_half(thread);
        bytes += scan_some(thread, NULL, NULL);
    }
    return bytes;
}

static uint64_t rescan_span(struct sl_gc_thread *thread, struct sl_span *descriptor)
{
    struct sl_gc_span *span = sl_gc_span_of(descriptor);
    uint64_t bytes = 0;
    _Atomic uint64_t *bitmap = thread->gc->verifying ? span->verified : span->marks;
    for (size_t word = 0; span->has_pointers && word * 64 * span->object_bytes < span->bytes;
         word++) {
        for (uint64_t bits =
                 sl_load(&bitmap[word], relaxed) & ~sl_load(&descriptor->free[word], relaxed);
             bits; bits &= bits - 1) {
            char *object = span->start + (word * 64 + sl_lowest_bit(bits)) * span->object_bytes;
            bytes += scan_some(thread, span, object);
            bytes += sl_mark_drain(thread, UINT64_MAX);
        }
    }
    return bytes;
}

/* The bins are empty, so the spans' bitmaps have all free places. */
uint64_t sl_mark_drain_all(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    uint64_t bytes = sl_mark_drain(thread, UINT64_MAX);
    /* With one block, each pass gets further. Afterwards the thread has an empty one to return. */
    struct sl_work *own = thread->work;
    thread->work = gc->reserve_work;
    while (sl_exchange(&gc->overflowed, false, relaxed)) {
        SL_EACH_MAPPING (mapping, &gc->heap->pages.arenas) {
            struct sl_run run = sl_mapping_run(mapping);
            for (uint64_t page = run.first; page < run.first + run.pages; page++) {
                struct sl_span *span = sl_arenas_find(&gc->heap->pages.arenas, page);
                if (span && span->start == sl_page_address(page))
                    bytes += rescan_span(thread, span);
            }
        }
    }
    gc->reserve_work = thread->work;
    thread->work = own;
    return bytes;
}
