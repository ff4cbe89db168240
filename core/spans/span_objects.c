/* Objects out of a span's bitmap, and back into it. */
#include "core/spans/span.h"

#include <spanlab/bits.h>

enum {
    /* Neighbouring objects are freed this many at a time. */
    RUN = 16,
    /* A batch is scattered once it has changed span this often, beyond every third object. */
    SCATTERED_SPANS = 4,
    PENDING_SPANS = 128,
    STAGE = 64,
};

static uint64_t lowest_bits(uint64_t word, uint32_t count)
{
    uint64_t rest = word;
    while (rest && count-- > 0)
        rest &= rest - 1;
    return word ^ rest;
}

static uint32_t emptiest_word(const struct sl_span *span, uint32_t words)
{
    uint32_t best = 0;
    uint32_t best_count = 0;
    for (uint32_t word = 0; word < words; word++) {
        uint32_t count = sl_bit_count(sl_span_free_bits(span, word));
        if (count > best_count) {
            best = word;
            best_count = count;
        }
    }
    return best;
}

/* Two addresses in one register, where the machine has such. */
typedef uintptr_t address_pair __attribute__((vector_size(16), aligned(8), may_alias));

/* Writes the objects of one bitmap word downwards from `slot`, and returns the new end. */
static void **list_objects(void **slot, char *base, uint64_t bits, size_t object_bytes)
{
    if (bits == UINT64_MAX) {
        address_pair pair = {(uintptr_t)base + object_bytes, (uintptr_t)base};
#pragma GCC unroll 32
        for (size_t step = 1; step <= 32; step++, pair += 2 * object_bytes)
            *(address_pair *)(slot - 2 * step) = pair;
        return slot - 64;
    }
    for (; bits; bits &= bits - 1)
        *--slot = base + sl_lowest_bit(bits) * object_bytes;
    return slot;
}

uint32_t sl_span_take(struct sl_span_local *local, struct sl_span *span, void **objects,
                      uint32_t most, bool apart, bool *drained)
{
    const struct sl_class *size_class = &local->tier->classes.of[span->size_class];
    uint32_t words = (size_class->objects + 63U) / 64;
    uint32_t first = apart ? emptiest_word(span, words) : 0;
    uint32_t end = apart ? first + 1 : words;

    uint64_t taken[SL_SPAN_WORDS];
    uint32_t count = 0;
    uint32_t word = first;
    uint64_t left = 0;
    for (; word < end && count < most; word++) {
        uint64_t bits = sl_span_free_bits(span, word);
        taken[word] = sl_bit_count(bits) > most - count ? lowest_bits(bits, most - count) : bits;
        left = bits ^ taken[word];
        if (bits)
            sl_fetch_xor(&span->free[word], taken[word], relaxed);
        count += sl_bit_count(taken[word]);
    }
    *drained = !apart && word == words && !left;

    size_t object_bytes = size_class->object_bytes;
    void **slot = objects + count;
    for (uint32_t index = first; index < word; index++) {
        char *base = span->start + index * object_bytes * 64;
        slot = list_objects(slot, base, taken[index], object_bytes);
    }
    span->taken += count;
    span->free_when_purged = 0;
    sl_count(&local->counts[span->size_class].objects, count);
    return count;
}

/* Whether these RUN objects are neighbours, `step` bytes apart. */
static bool is_run(void *const *objects, uintptr_t step)
{
    address_pair expected = {(uintptr_t)objects[0], (uintptr_t)objects[0] + step};
    address_pair misses = {0};
#pragma GCC unroll 8
    for (size_t index = 0; index < RUN; index += 2, expected += 2 * step)
        misses |= *(const address_pair *)(objects + index) ^ expected;
    return (misses[0] | misses[1]) == 0;
}

/* Release: pairs with sl_span_free_bits(). */
SL_INLINE void flip_alone(_Atomic uint64_t *word, uint64_t bits)
{
    sl_store(word, sl_load(word, relaxed) ^ bits, release);
}

/* Who frees: a process's only thread, or else the cache of this number. */
struct freer {
    bool solo;
    uint8_t number;
};

/* With `claims`, the freer becomes the writer of a span that has none. */
SL_INLINE void set_free_bits(struct sl_span *span, uint32_t word, uint64_t bits, struct freer freer,
                             bool claims)
{
    if (freer.solo) {
        flip_alone(&span->free[word], bits);
        return;
    }
    /* Relaxed, both: `second` is zero since the span was made, and the freer has an object of it.
     */
    uint8_t writer = sl_load(&span->writer, relaxed);
    if (writer == 0 ? claims && freer.number &&
                          sl_cas(&span->writer, &writer, freer.number, relaxed, relaxed)
                    : writer == freer.number)
        flip_alone(&span->second[word], bits);
    else
        sl_fetch_xor(&span->free[word], bits, release); /* as in flip_alone() */
}

/*
 * Returns the bits of the objects from *next on that lie in one word's part of a span, the `bytes`
 * from `start`, and steps over them.
 */
SL_INLINE uint64_t gather_word(const struct sl_class *info, uintptr_t start, uintptr_t bytes,
                               void *const **next, void *const *end)
{
    uintptr_t run_bytes = (RUN - 1) * (uintptr_t)info->object_bytes;
    uint64_t reciprocal = info->reciprocal;
    uint64_t bits = 0;
    void *const *object = *next;
    while (object < end && (uintptr_t)*object - start < bytes) {
        uintptr_t offset = (uintptr_t)*object - start;
        /* Programs often free in the order in which they allocated. */
        if (end - object >= RUN && (uintptr_t)object[RUN - 1] - (uintptr_t)*object == run_bytes &&
            offset + run_bytes < bytes && is_run(object, info->object_bytes)) {
            bits |= sl_bit_range(0, RUN) << (offset * reciprocal >> 32);
            object += RUN;
            continue;
        }
        for (void *const *last = end - object < RUN ? end : object + RUN;
             object < last && (offset = (uintptr_t)*object - start) < bytes; object++)
            bits |= (uint64_t)1 << (offset * reciprocal >> 32);
    }
    *next = object;
    return bits;
}

/* Sets the bits of the objects from *next on that lie in this span, and steps over them. */
static void mark_free(struct sl_span *span, const struct sl_class *info, void *const **next,
                      void *const *end, struct freer freer)
{
    uintptr_t start = (uintptr_t)span->start;
    uintptr_t span_bytes = (uintptr_t)info->objects * info->object_bytes;
    uintptr_t word_bytes = 64 * (uintptr_t)info->object_bytes;
    /* Only the touched words are valid. Clearing them all took a third of a single free. */
    uint64_t words[SL_SPAN_WORDS];
    uint64_t touched = 0;
    do {
        uint32_t word = sl_span_index(span, info, **next) / 64;
        uintptr_t first = word * word_bytes;
        uint64_t bits =
            gather_word(info, start + first, sl_min(word_bytes, span_bytes - first), next, end);
        words[word] = touched >> word & 1 ? words[word] | bits : bits;
        touched |= (uint64_t)1 << word;
    } while (*next < end && (uintptr_t) * *next - start < span_bytes);
    for (; touched; touched &= touched - 1)
        set_free_bits(span, sl_lowest_bit(touched), words[sl_lowest_bit(touched)], freer, false);
}

/* Objects whose bits are set, and which are still in their span's count. */
struct pending {
    struct sl_span *span;
    uint64_t objects;
};

/* sl_span_lower_count(), with a short way for a listed span that stays listed. */
SL_INLINE void lower_count(struct sl_span_local *local, struct pending pending, bool solo)
{
    SL_ASSUME(pending.span);
    uint32_t status = sl_load(&pending.span->status, relaxed);
    uint32_t lowered = status - ((uint32_t)pending.objects << COUNT_SHIFT);
    bool stays = (status & STATE_MASK) == LISTED && lowered != LISTED;
    sl_hint_set(&pending.span->shard->hints[pending.span->size_class].has_frees);
    if (stays && solo)
        sl_store(&pending.span->status, lowered, relaxed);
    /* Release: as in settle() in span.c. */
    else if (!stays || !sl_cas(&pending.span->status, &status, lowered, release, relaxed))
        sl_span_lower_count(local, pending.span, (uint32_t)pending.objects);
}

/*
 * For objects in no order. A table gathers each span's, so that its count is lowered less often.
 * Returns whether the table was far too small for their spans.
 */
SL_INLINE bool put_scattered(struct sl_span_local *local, uint32_t size_class, void *const *next,
                             void *const *end, bool solo)
{
    const struct sl_span_tier *tier = local->tier;
    const struct sl_class info = tier->classes.of[size_class];
    uint32_t span_shift = SL_PAGE_SHIFT + sl_log2_up(info.pages + 1U) - 1;
    struct pending table[PENDING_SPANS] = {0};
    const struct freer freer = {solo, local->number};
    uint32_t evictions = 0;
    ptrdiff_t count = end - next;
    for (size_t length = 0; next < end; next += length) {
        /* In three loops, so that no load waits behind a store whose address is not yet known. */
        struct sl_span *spans[STAGE];
        uint16_t indices[STAGE];
        uint8_t places[STAGE];
        length = sl_min((size_t)(end - next), STAGE);
        for (size_t step = 0; step < length; step++) {
            struct sl_span *span = spans[step] = sl_span_of(tier->pages, next[step]);
            indices[step] = (uint16_t)sl_span_index(span, &info, next[step]);
            places[step] = (uint8_t)(((uintptr_t)span->start >> span_shift) % PENDING_SPANS);
        }
        for (size_t step = 0; step < length; step++)
            set_free_bits(spans[step], indices[step] / 64U, (uint64_t)1 << indices[step] % 64,
                          freer, true);
        for (size_t step = 0; step < length; step++) {
            struct pending *pending = &table[places[step]];
            /* One test, not two: no processor could predict whether the place is empty. */
            if (((uintptr_t)pending->span ^ (uintptr_t)spans[step]) * pending->objects != 0) {
                lower_count(local, *pending, solo);
                pending->objects = 0;
                evictions++;
            }
            *pending = (struct pending){spans[step], pending->objects + 1};
        }
    }
    uint8_t used[PENDING_SPANS];
    size_t used_count = 0;
    for (size_t place = 0; place < PENDING_SPANS; place++) {
        used[used_count] = (uint8_t)place;
        used_count += table[place].objects != 0;
    }
    for (size_t index = 0; index < used_count; index++)
        lower_count(local, table[used[index]], solo);
    return evictions > count / 8;
}

enum sl_spread sl_span_put(struct sl_span_local *local, uint32_t size_class, void *const *objects,
                           uint32_t count)
{
    const struct sl_span_tier *tier = local->tier;
    bool solo = sl_spans_are_solo(tier);
    void *const *next = objects;
    void *const *end = objects + count;
    sl_count(&local->counts[size_class].objects, -(int64_t)count);
    for (ptrdiff_t spans = 0; next < end && spans < SCATTERED_SPANS + (next - objects) / 3;
         spans++) {
        struct sl_span *span = sl_span_of(tier->pages, *next);
        void *const *first = next;
        mark_free(span, &tier->classes.of[size_class], &next, end,
                  (struct freer){solo, local->number});
        sl_span_lower_count(local, span, (uint32_t)(next - first));
    }
    if (next == end)
        return SL_GROUPED;
    bool scattered = solo ? put_scattered(local, size_class, next, end, true)
                          : put_scattered(local, size_class, next, end, false);
    return scattered ? SL_SCATTERED : SL_MIXED;
}
