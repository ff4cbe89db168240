/*
 * What the core lends to a marker (<spanlab/marker.h>): the spans of a collected heap, their
 * bitmaps, and two places for work. All of it is inline, so that no pointer costs a call.
 *
 * - The span map is exact, and no span ends during marking. So any value may be looked up.
 * - Free places and new objects are marked already, and so are never scanned.
 * - A marked object that is yet to be scanned waits on the thread's stack.
 * - An object may instead be deferred: it is not yet marked, but has a bit in its span, and the
 * span waits in the thread's queue. That needs no memory, and so cannot fail.
 * - The core shares stacks and queues among the threads. It scans a large object itself, in pieces,
 *   once that is deferred.
 */
#ifndef SPANLAB_MARKING_H
#define SPANLAB_MARKING_H

#include <spanlab/bits.h>
#include <spanlab/classes.h>
#include <spanlab/hints.h>
#include <spanlab/page_heap.h>
#include <spanlab/sync.h>

enum { SL_MARK_WORDS = SL_MOST_SPAN_OBJECTS / 64, SL_MAP_ARENA_PAGES = 8192, SL_WORK_ITEMS = 255 };

/* A bit for each of 64 objects. */
struct sl_mark_word {
    _Atomic uint64_t marked;   /* relaxed: the stops order marking and sweeping */
    _Atomic uint64_t deferred; /* see sl_defer_objects(). Zero outside marking */
};

struct sl_marked_span {
    /* Constant while the span has objects. With the first word, they fill one cache line. */
    char *start;
    size_t bytes; /* of all its places */
    size_t object_bytes;
    /* A bit for each 8 bytes. Relaxed: a marker needs only those from before the cycle. */
    _Atomic uint64_t *pointers;
    uint32_t reciprocal; /* of object_bytes, times 2^32; 0 for a large object */
    bool has_pointers;
    bool is_dirty; /* the allocator's */
    /* A bit for each word with deferred objects. While it is not 0, the span is in one queue. */
    _Atomic uint16_t deferred_words;
    struct sl_marked_span *next; /* that queue's */
    struct sl_mark_word words[SL_MARK_WORDS];
};

struct sl_span;

/* For each arena, NULL or the descriptors of its pages. Constant. */
struct sl_span_map {
    uint64_t first_page, pages;
    _Atomic(_Atomic(struct sl_span *) *) *arenas;
    size_t offset; /* of the marked span in a descriptor */
};

/* First in, first out. Zero is empty. */
struct sl_span_queue {
    struct sl_marked_span *first, *last;
    size_t count;
};

struct sl_grey {
    struct sl_marked_span *span;
    char *object;
};

/* The top of a stack. */
struct sl_work {
    struct sl_work *next; /* the core's */
    size_t count;
    struct sl_grey items[SL_WORK_ITEMS];
};

/* One thread's marking. No other thread touches it during a call of the marker. */
struct sl_marking {
    struct sl_span_map map;
    const uint64_t *parameters; /* the marker's */
    bool has_avx512;            /* the CPU has AVX-512F and BMI2 */
    struct sl_work *work;       /* or NULL */
    /* If `work` is NULL or full, makes it an empty block. False if the stacks may not grow. */
    bool (*make_room)(struct sl_marking *marking);
    struct sl_span_queue spans;
    /* Only the calls below and the core touch these. */
    struct sl_span_queue large_objects;
    uint64_t marked_bytes;
};

static inline void sl_queue_append(struct sl_span_queue *queue, struct sl_span_queue more)
{
    if (more.count == 0)
        return;
    *(queue->count > 0 ? &queue->last->next : &queue->first) = more.first;
    queue->last = more.last;
    queue->count += more.count;
}

static inline void sl_queue_push(struct sl_span_queue *queue, struct sl_marked_span *span)
{
    sl_queue_append(queue, (struct sl_span_queue){span, span, 1});
}

/* NULL if it is empty. */
static inline struct sl_marked_span *sl_queue_pop(struct sl_span_queue *queue)
{
    if (queue->count == 0)
        return NULL;
    struct sl_marked_span *span = queue->first;
    queue->first = --queue->count > 0 ? span->next : NULL;
    return span;
}

/* Acquire: pairs with sl_gc_write(), which a mutator may be calling for this slot. */
SL_INLINE void *sl_slot_read(void *const *slot)
{
    return sl_load((_Atomic(void *) *)slot, acquire);
}

/* The span of the page that any value points into, or NULL. */
SL_INLINE struct sl_marked_span *sl_span_at(const struct sl_span_map *map, const void *pointer)
{
    uint64_t page = ((uintptr_t)pointer >> SL_PAGE_SHIFT) - map->first_page;
    if (page >= map->pages)
        return NULL;
    /* Acquire, both: they pair with the stores of the threads that made the arena and the span. */
    _Atomic(struct sl_span *) *entries = sl_load(&map->arenas[page / SL_MAP_ARENA_PAGES], acquire);
    struct sl_span *span = entries ? sl_load(&entries[page % SL_MAP_ARENA_PAGES], acquire) : NULL;
    return span ? (struct sl_marked_span *)((char *)span + map->offset) : NULL;
}

/* The span of the last pointer, which the next tends to share. Zero has none. */
struct sl_span_cursor {
    struct sl_marked_span *span;
    uintptr_t start, bytes;
};

SL_INLINE struct sl_span_cursor sl_cursor_on(struct sl_marked_span *span)
{
    return (struct sl_span_cursor){span, (uintptr_t)span->start, span->bytes};
}

/* Whether the value points into a place of a span. That is then the cursor's, and *index the place.
 */
SL_INLINE bool sl_find_object(const struct sl_span_map *map, struct sl_span_cursor *cursor,
                              const void *pointer, size_t *index)
{
    if ((uintptr_t)pointer - cursor->start >= cursor->bytes) {
        struct sl_marked_span *span = sl_span_at(map, pointer);
        if (!span)
            return false;
        *cursor = sl_cursor_on(span);
        if ((uintptr_t)pointer - cursor->start >= cursor->bytes)
            return false;
    }
    SL_ASSUME(cursor->span);
    *index = ((uintptr_t)pointer - cursor->start) * cursor->span->reciprocal >> 32;
    return true;
}

/* Which of `count` slots, 1 to 64, from the span's slot `first` on, hold pointers. */
SL_INLINE uint64_t sl_pointer_bits(const struct sl_marked_span *span, size_t first, size_t count)
{
    uint64_t bits = sl_load(&span->pointers[first / 64], relaxed) >> first % 64;
    if (SL_UNLIKELY(first % 64 + count > 64))
        bits |= sl_load(&span->pointers[first / 64 + 1], relaxed) << -first % 64;
    return bits & UINT64_MAX >> -count % 64;
}

/* Marks objects of one word. Returns those that were not marked, which the caller must scan. */
SL_INLINE uint64_t sl_mark_objects(struct sl_marking *marking, struct sl_marked_span *span,
                                   size_t word, uint64_t objects)
{
    uint64_t fresh = objects & ~sl_fetch_or(&span->words[word].marked, objects, relaxed);
    marking->marked_bytes += sl_bit_count(fresh) * span->object_bytes;
    return fresh;
}

/*
 * Leaves objects of one word, at least one, for later. Those without pointers are just marked.
 *
 * Whoever sets the first bit of a word tells `deferred_words`, and whoever sets the first bit there
 * queues the span. A taker clears them in the opposite order. Acquire and release, all four: so a
 * taker that is told of a word finds its bits, and one that has missed a bit has cleared
 * `deferred_words` before it is told again. They also pass `next` from one queue to another.
 */
SL_INLINE void sl_defer_objects(struct sl_marking *marking, struct sl_marked_span *span,
                                size_t word, uint64_t objects)
{
    if (!span->has_pointers || !span->reciprocal) {
        if (sl_mark_objects(marking, span, word, objects) && span->has_pointers)
            sl_queue_push(&marking->large_objects, span);
    } else if (sl_fetch_or(&span->words[word].deferred, objects, acq_rel) == 0 &&
               sl_fetch_or(&span->deferred_words, (uint16_t)(1U << word), acq_rel) == 0) {
        sl_queue_push(&marking->spans, span);
    }
}

/* For a span from the queue. sl_take_deferred() must follow for each bit of the result. */
SL_INLINE uint64_t sl_take_deferred_words(struct sl_marked_span *span)
{
    return sl_exchange(&span->deferred_words, 0, acq_rel);
}

/* Marks the deferred objects of a word, and returns those that the caller must scan. */
SL_INLINE uint64_t sl_take_deferred(struct sl_marking *marking, struct sl_marked_span *span,
                                    size_t word)
{
    return sl_mark_objects(marking, span, word,
                           sl_exchange(&span->words[word].deferred, 0, acq_rel));
}

#endif
