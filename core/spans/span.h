/*
 * A span: a run of pages that holds the objects of one class, or one large block.
 *
 * A bitmap marks the free objects. Any thread marks one free, and only the span's owner takes one.
 * With plain-frees, the first cache that frees scattered objects into a span becomes its writer.
 * It flips their bits in a second bitmap, which nobody else writes, and so needs no locked
 * instruction. An object is free if its two bits differ. A free changes only one of the two, so
 * the owner may read the two words one after the other.
 *
 * One atomic word holds the state and the number of objects that are out:
 *
 *   OWNED   one thread draws on it.       Giving it up makes it FULL or LISTED, or ends it.
 *   FULL    in no list, and nobody's.     The free that makes it worth reusing pushes it, once.
 *   LISTED  in the central.               A pop makes it OWNED. The last free makes it DEAD.
 *   DEAD    in the central, but its pages are gone. Whoever pops it recycles the descriptor.
 *
 * If the central can remove a span, the last free does so first, and the span ends at once. Only a
 * free that meets the span's push or pop on its way then leaves it DEAD.
 *
 * A free sets its bits first and lowers the count afterwards, and the owner adds what it took
 * only when it gives the span up. So outside OWNED the count is never too low, and at 0 nobody
 * else will touch the span again. Descriptors are type-stable, and stand in at most one list.
 */
#ifndef CORE_SPANS_SPAN_H
#define CORE_SPANS_SPAN_H

#include "core/base/compiler.h"
#include "core/base/meta.h"
#include "core/spans/tier.h"

enum { SL_SPAN_WORDS = SL_MOST_SPAN_OBJECTS / 64 };
enum { OWNED, FULL, LISTED, DEAD, STATE_MASK = 3, COUNT_SHIFT = 2 };

struct sl_span {
    struct sl_span_link link; /* the central's; but see descriptors.c */
    union {
        struct {
            struct sl_span *next; /* the holder's, for lists of its own */
            union {
                uint32_t taken;       /* the owner's: objects drawn since it became OWNED; wraps */
                uint32_t asked_pages; /* of a large block: the most asked for since it shrank */
            };
            /* The state in the low two bits, and above them the count, which wraps while OWNED. */
            _Atomic uint32_t status;
        };
        struct sl_lifo_node node; /* while it is spare or set aside; this leaves `status` alone */
    };

    /* Constant while anything in the span is out; a large block's holder may change `pages`. */
    char *start;
    struct sl_span_shard *shard;  /* whose central lists it */
    struct sl_page_shard *source; /* whose pages it has */
    uint32_t pages;
    uint8_t size_class;

    /* The number of the cache that writes `second`, or 0. Set by CAS, and cleared by the maker. */
    _Atomic uint8_t writer;

    /* The owner's. */
    union {
        uint16_t free_when_purged; /* free objects when its free pages were last released */
        uint16_t block_offset;     /* of a large block in its first page */
    };

    _Atomic uint64_t free[SL_SPAN_WORDS];
    /* With check=on, the objects that the program holds. Else, with plain-frees, the writer's. */
    _Atomic uint64_t second[];
};

_Static_assert(offsetof(struct sl_span, free) == SL_CACHE_LINE,
               "all but the bitmap is in one line");
_Static_assert(offsetof(struct sl_span, status) == offsetof(struct sl_span, node.spare),
               "a span that is set aside still takes frees");

/* NULL if the stack is empty. */
static inline struct sl_span *sl_span_from(struct sl_lifo *lifo)
{
    char *node = (char *)sl_lifo_pop(lifo);
    return node ? (struct sl_span *)(node - offsetof(struct sl_span, node)) : NULL;
}

static inline size_t sl_span_descriptor_bytes(bool has_second)
{
    size_t bytes = sizeof(struct sl_span) + (has_second ? SL_SPAN_WORDS * sizeof(uint64_t) : 0);
    return bytes + -bytes % SL_CACHE_LINE;
}

static inline uint32_t sl_span_index(const struct sl_span *span, const struct sl_class *size_class,
                                     const void *object)
{
    return (uint32_t)((uint64_t)((const char *)object - span->start) * size_class->reciprocal >>
                      32);
}

static inline size_t sl_span_bytes(const struct sl_span *span)
{
    return (size_t)span->pages << SL_PAGE_SHIFT;
}

/* For the statistics: a span has been made (1) or ended (-1). Class 0 counts the large blocks. */
static inline void sl_span_count(struct sl_span_local *local, const struct sl_span *span,
                                 int64_t sign)
{
    sl_count(&local->counts[span->size_class].spans, sign);
    if (span->size_class == 0)
        sl_count(&local->large_pages, sign * (int64_t)span->pages);
}

/* The span of an object or a large block that is out. */
static inline struct sl_span *sl_span_of(const struct sl_page_tier *pages, const void *object)
{
    return sl_load(sl_arenas_entry(&pages->arenas, sl_page_of(object)), relaxed);
}

/*
 * The free objects of one word, for the span's owner. Acquire, both: pairs with sl_span_put(), so
 * the last user's writes come first. A writer that is not seen yet only hides its free objects.
 */
static inline uint64_t sl_span_free_bits(const struct sl_span *span, uint32_t word)
{
    uint64_t bits = sl_load(&span->free[word], acquire);
    return sl_load(&span->writer, relaxed) ? bits ^ sl_load(&span->second[word], acquire) : bits;
}

/* For a new span, which no other thread knows yet. */
static inline void sl_span_mark_all_free(struct sl_span *span, const struct sl_class *size_class)
{
    if (sl_load(&span->writer, relaxed)) {
        sl_store(&span->writer, 0, relaxed);
        for (uint32_t word = 0; word < SL_SPAN_WORDS; word++)
            sl_store(&span->second[word], 0, relaxed);
    }
    for (uint32_t first = 0; first < size_class->objects; first += 64)
        sl_store(&span->free[first / 64],
                 sl_bit_range(0, (uint32_t)sl_min(size_class->objects - first, 64)), relaxed);
}

/* A span with pages. The second also enters it in the maps. */
struct sl_span *sl_span_create_unmapped(struct sl_span_local *local, uint32_t size_class,
                                        uint64_t pages, uint64_t alignment, struct sl_grant *grant);
struct sl_span *sl_span_create(struct sl_span_local *local, uint32_t size_class, uint64_t pages,
                               uint64_t alignment, struct sl_grant *grant);
void sl_span_return_pages(struct sl_span_local *local, struct sl_page_shard *source,
                          struct sl_run run);
/* For a span that is in no central. */
void sl_span_destroy(struct sl_span_local *local, struct sl_span *span);
/* Enters pages of the span in the maps, or with a NULL span takes them out for check=on. */
void sl_span_map(struct sl_span_tier *tier, struct sl_span *span, struct sl_run run);

/* The `remove` of its shard's central with this index. */
bool sl_central_remove(struct sl_span_local *local, struct sl_span *span, uint32_t index);
/* Makes a span that was taken from a list OWNED. False if it was dead, and is now recycled. */
bool sl_span_adopt(struct sl_span_local *local, struct sl_span *span);
/* One pop. False if the central is empty; otherwise *span is OWNED, or NULL for a dead one. */
bool sl_span_pop(struct sl_span_local *local, struct sl_span_shard *shard, uint32_t size_class,
                 struct sl_span **span);
void sl_span_give_up(struct sl_span_local *local, struct sl_span *span);
/* The same just before a pop, so a wholly free span is listed too. */
void sl_span_exchange(struct sl_span_local *local, struct sl_span *span);
/* The caller has set the bits of so many objects. It may not touch the span afterwards. */
void sl_span_lower_count(struct sl_span_local *local, struct sl_span *span, uint32_t objects);

/*
 * The owner draws up to `most` objects into `objects`, lowest address last. With `apart`, it takes
 * them from one word of the bitmap, the one with the most. *drained says that none are left.
 */
uint32_t sl_span_take(struct sl_span_local *local, struct sl_span *span, void **objects,
                      uint32_t most, bool apart, bool *drained);

/* How a batch of objects lay in their spans. */
enum sl_spread {
    SL_GROUPED,   /* a span's objects mostly came one after another */
    SL_MIXED,     /* they did not, but the spans were few */
    SL_SCATTERED, /* over many spans */
};

/* Frees objects of one class into their spans. */
enum sl_spread sl_span_put(struct sl_span_local *local, uint32_t size_class, void *const *objects,
                           uint32_t count);

/* obtain.c: finding a span with free objects. */

/* An OWNED span with free objects, from a central or else new. NULL without memory. */
struct sl_span *sl_span_obtain(struct sl_span_local *local, uint32_t size_class);

/*
 * The first span that `take` gives from a central of this index: in the thread's own shard, and
 * then in those that it should try before it makes so many pages resident (core/pages/steal.h). Or
 * NULL.
 */
struct sl_span *sl_span_find(struct sl_span_local *local, uint32_t index, uint64_t pages,
                             struct sl_span *(*take)(void *, struct sl_span_shard *, uint32_t),
                             void *taker);

/*
 * seal.c: with check=on, each free object carries a seal where other allocators keep their links.
 * The real free lists are bins and bitmaps, which a stray write to a free object could not reach.
 */

/* A large block has no seal, and always counts as sealed. */
void sl_seal_write(const struct sl_span_tier *tier, const struct sl_span *span, void *object);
bool sl_seal_is_intact(const struct sl_span_tier *tier, const struct sl_span *span,
                       const void *object);
void sl_seal_new_span(const struct sl_span_tier *tier, const struct sl_span *span);

#endif
