/*
 * Object by object, from a stack, as Go does up to 1.24. Grey objects wait in a short ring while
 * the processor fetches them. One that the stack has no room for is deferred.
 */
#include <spanlab/marker.h>

enum { COMBINE };
enum { FETCHING = 4, PENDING_WORDS = 16 };

static const struct sl_parameter parameters[] = {
    [COMBINE] = {"combine", "1 lets neighbours share a locked instruction", 0, 1, 1, false},
    {0},
};

/*
 * Marks that a thread has made and not yet written. Neighbours tend to be reached together, so one
 * locked instruction serves many. Meanwhile another thread may scan the same object, to no harm.
 */
struct pending {
    struct sl_mark_word *word;
    struct sl_marked_span *span;
    uint64_t bits;
    uint64_t known; /* those of `bits` that the word had already */
};

/* In a local variable, so that it can stay in registers. */
struct tracer {
    struct sl_marking *marking;
    struct sl_span_cursor cursor;
    /* The thread's block of work. Its count is out of date until save_work(). */
    struct sl_grey *bottom, *top;
    /* write_marks() must follow for each. `places` is a power of two. */
    struct pending *table;
    size_t places;
};

SL_INLINE void write_marks(const struct tracer *tracer, const struct pending *pending)
{
    if (pending->bits != pending->known)
        sl_mark_objects(tracer->marking, pending->span,
                        (size_t)(pending->word - pending->span->words),
                        pending->bits ^ pending->known);
}

SL_INLINE void load_work(struct tracer *tracer)
{
    struct sl_work *work = tracer->marking->work;
    tracer->bottom = work ? work->items : NULL;
    tracer->top = work ? work->items + work->count : NULL;
}

SL_INLINE void save_work(const struct tracer *tracer)
{
    if (tracer->bottom)
        tracer->marking->work->count = (size_t)(tracer->top - tracer->bottom);
}

SL_INLINE void finish(const struct tracer *tracer)
{
    save_work(tracer);
    for (size_t place = 0; place < tracer->places; place++)
        write_marks(tracer, &tracer->table[place]);
}

SL_INLINE bool has_room(struct tracer *tracer)
{
    if (SL_LIKELY(tracer->top && tracer->top != tracer->bottom + SL_WORK_ITEMS))
        return true;
    save_work(tracer);
    bool has_made_room = tracer->marking->make_room(tracer->marking);
    load_work(tracer);
    return has_made_room;
}

SL_INLINE void shade_slot(struct tracer *tracer, void *const *slot)
{
    const void *pointer = sl_slot_read(slot);
    size_t index = 0;
    if (!pointer || !sl_find_object(&tracer->marking->map, &tracer->cursor, pointer, &index))
        return;
    struct sl_marked_span *span = tracer->cursor.span;
    struct sl_mark_word *word = &span->words[index / 64];
    uint64_t bit = (uint64_t)1 << index % 64;
    size_t place = (((uintptr_t)pointer >> SL_PAGE_SHIFT) * 8 + index / 64) & (tracer->places - 1);
    struct pending *pending = &tracer->table[place];
    if (pending->word != word) {
        uint64_t known = sl_load(&word->marked, relaxed);
        if (known & bit)
            return;
        write_marks(tracer, pending);
        *pending = (struct pending){word, span, known, known};
    } else if (pending->bits & bit) {
        return;
    }
    if (span->has_pointers && (!span->reciprocal || !has_room(tracer))) {
        sl_defer_objects(tracer->marking, span, index / 64, bit);
        return;
    }
    pending->bits |= bit;
    if (!tracer->marking->parameters[COMBINE]) {
        write_marks(tracer, pending);
        pending->known = pending->bits;
    }
    SL_ASSUME(tracer->top || !span->has_pointers);
    if (span->has_pointers)
        *tracer->top++ =
            (struct sl_grey){span, (char *)tracer->cursor.start + index * span->object_bytes};
}

static void shade(struct sl_marking *marking, void *const *slots, size_t count)
{
    struct tracer tracer = {marking, .table = &(struct pending){0}, .places = 1};
    load_work(&tracer);
    for (size_t index = 0; index < count; index++)
        shade_slot(&tracer, &slots[index]);
    finish(&tracer);
}

SL_INLINE size_t scan_object(struct tracer *tracer, const struct sl_marked_span *span, char *object)
{
    size_t bytes = span->object_bytes;
    size_t first = (size_t)(object - span->start) / 8;
    for (size_t done = 0; done < bytes / 8; done += 64) {
        uint64_t bits = sl_pointer_bits(span, first + done, sl_min(bytes / 8 - done, 64));
        for (; bits; bits &= bits - 1)
            shade_slot(tracer, (void *const *)object + done + sl_lowest_bit(bits));
    }
    return bytes;
}

static uint64_t scan_stack(struct sl_marking *marking, uint64_t budget_bytes)
{
    struct pending table[PENDING_WORDS] = {0};
    struct tracer tracer = {marking, .table = table, .places = PENDING_WORDS};
    load_work(&tracer);
    /* Two arrays, since one wide load would have to wait for the push's two stores. */
    struct sl_marked_span *spans[FETCHING];
    char *objects[FETCHING];
    uint64_t bytes = 0;
    for (size_t first = 0, end = 0;; first++) {
        for (; end - first < FETCHING && bytes < budget_bytes && tracer.top != tracer.bottom;
             end++) {
            const struct sl_grey *grey = --tracer.top;
            spans[end % FETCHING] = grey->span;
            SL_PREFETCH(objects[end % FETCHING] = grey->object, 0);
        }
        if (first == end)
            break;
        bytes += scan_object(&tracer, spans[first % FETCHING], objects[first % FETCHING]);
    }
    finish(&tracer);
    return bytes;
}

static uint64_t scan_deferred(struct sl_marking *marking, struct sl_marked_span *span)
{
    struct tracer tracer = {marking, .table = &(struct pending){0}, .places = 1};
    load_work(&tracer);
    uint64_t bytes = 0;
    for (uint64_t words = sl_take_deferred_words(span); words; words &= words - 1) {
        size_t word = sl_lowest_bit(words);
        for (uint64_t bits = sl_take_deferred(marking, span, word); bits; bits &= bits - 1)
            bytes +=
                scan_object(&tracer, span,
                            span->start + (word * 64 + sl_lowest_bit(bits)) * span->object_bytes);
    }
    finish(&tracer);
    return bytes;
}

static uint64_t scan(struct sl_marking *marking, uint64_t budget_bytes)
{
    return marking->work && marking->work->count > 0
               ? scan_stack(marking, budget_bytes)
               : scan_deferred(marking, sl_queue_pop(&marking->spans));
}

const struct sl_marker_ops sl_marker_depth_first = {
    .name = "depth-first",
    .summary = "object by object, from a stack (Go up to 1.24)",
    .parameters = parameters,
    .shade = shade,
    .scan = scan,
};
