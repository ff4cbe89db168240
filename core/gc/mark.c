#include "core/gc/mark.h"

#include "core/base/os.h"
#include "core/base/text.h"

#include <spanlab/bits.h>

#include <stdlib.h>

enum {
    /* A large object is scanned in pieces, which bounds a step and lets threads share it. */
    PIECE_BYTES = 16384,
    /* After this much, a marker looks whether it should stop or share. */
    LOOK_BYTES = 4096,
    /* Grey objects wait in a ring of this many while the processor fetches them. */
    FETCHING = 4,
    PENDING_WORDS = 16,
};

static _Noreturn SL_NOINLINE void report_unmarked(const struct sl_gc *gc, const void *object)
{
    char text[256] = "";
    sl_text_append(text, sizeof text,
                   "spanlab: the object at %p is reachable, but cycle %llu did not mark it: was a "
                   "pointer stored without the barrier, or held without a root?\n",
                   object, (unsigned long long)gc->cycles);
    sl_os_write(2, text);
    abort();
}

/* The re-mark of check=on has bits of its own, and requires the real ones. */
static SL_NOINLINE _Atomic uint64_t *verify(const struct sl_gc *gc, struct sl_gc_span *span,
                                            uint64_t index)
{
    if (!(sl_load(&span->marks[index / 64], relaxed) >> index % 64 & 1))
        report_unmarked(gc, span->start + index * span->object_bytes);
    return &span->verified[index / 64];
}

/*
 * Marks that a thread has made and not yet written. Neighbours tend to be reached together, so one
 * locked instruction serves many. Meanwhile another thread may scan the same object, to no harm.
 */
struct pending {
    _Atomic uint64_t *word;
    uint64_t bits;
    uint64_t
        known; /* those of `bits` that the word had already, and a bin may since have taken back */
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

SL_INLINE void shade(struct marker *marker, const void *pointer)
{
    if (!pointer)
        return;
    if ((uintptr_t)pointer - marker->start >= marker->bytes) {
        struct sl_span *found =
            sl_arenas_find(&marker->thread->gc->heap->pages.arenas, sl_page_of(pointer));
        if (!found)
            return;
        marker->span = sl_gc_span_of(found);
        marker->start = (uintptr_t)marker->span->start;
        marker->bytes = marker->span->pages * SL_PAGE_BYTES;
    }
    struct sl_gc_span *span = marker->span;
    SL_ASSUME(span);
    uint64_t index = ((uintptr_t)pointer - marker->start) * span->reciprocal >> 32;
    uint64_t bit = (uint64_t)1 << index % 64;
    _Atomic uint64_t *word = SL_UNLIKELY(marker->verifying)
                                 ? verify(marker->thread->gc, span, index)
                                 : &span->marks[index / 64];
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
    for (size_t index = 0; index < count; index++)
        shade(&marker, sl_gc_read(&slots[index]));
    write_marks(thread, &pending);
}

/*
 * Deleting a pointer must not hide what it led to, unless the stacks are scanned again at the end.
 * Inserting one must not hide it behind a black object, unless it comes from a scanned stack, all
 * of whose objects the deletion barrier protects.
 */
void sl_gc_barrier(struct sl_mutator *mutator, void *old_value, void *new_value)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    uint64_t barrier = thread->gc->heap->config.barrier;
    if (barrier == SL_BARRIER_DELETION || barrier == SL_BARRIER_HYBRID)
        sl_mark_slots(thread, &old_value, old_value != NULL);
    if (barrier == SL_BARRIER_INSERTION ||
        (barrier == SL_BARRIER_HYBRID &&
         sl_load(&thread->scanned_cycle, relaxed) != thread->gc->cycles))
        sl_mark_slots(thread, &new_value, new_value != NULL);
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
            shade(marker, sl_gc_read(slots + __builtin_ctzll(bits)));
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

static uint64_t rescan_span(struct sl_gc_thread *thread, struct sl_gc_span *span)
{
    uint64_t bytes = 0;
    _Atomic uint64_t *bitmap = thread->gc->verifying ? span->verified : span->marks;
    for (size_t word = 0; span->has_pointers && word < SL_SPAN_WORDS; word++) {
        for (uint64_t bits = sl_load(&bitmap[word], relaxed); bits; bits &= bits - 1) {
            char *object = span->start + (word * 64 + sl_lowest_bit(bits)) * span->object_bytes;
            bytes += scan_some(thread, span, object);
            bytes += sl_mark_drain(thread, UINT64_MAX);
        }
    }
    return bytes;
}

/* The bins are empty, so every marked object is a real one. */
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
                /* The map keeps the entries of spans that are gone. */
                struct sl_span *span = sl_span_of(&gc->heap->pages, sl_page_address(page));
                if (span && sl_load(&sl_gc_span_of(span)->in_use, relaxed) &&
                    span->start == sl_page_address(page))
                    bytes += rescan_span(thread, sl_gc_span_of(span));
            }
        }
    }
    gc->reserve_work = thread->work;
    thread->work = own;
    return bytes;
}
