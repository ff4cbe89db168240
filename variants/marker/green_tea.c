/*
 * Green Tea, after its design in Go's issue 73581. A pointer only defers its object, and the span
 * waits in a first-in, first-out queue, where more of its objects are found. They are then scanned
 * together, in address order.
 *
 * With `follow`, which Go lacks, a pointer into the span in hand is followed at once. A list or a
 * tree that was built in order then takes one visit for each span, and not one for each level.
 */
#include <spanlab/marker.h>

#include <string.h>

/* The sanitizers and the virtual cores cannot see what a vector instruction reads. */
#if defined(__x86_64__) && !SL_SANITIZED && !SL_VIRTUAL
#include <immintrin.h>
#define HAS_VECTORS 1
#else
#define HAS_VECTORS 0
#endif

enum { FOLLOW, COMBINE, VECTORS };
enum {
    PENDING_WORDS = 16,
    BATCH = 64,
    /* The pointers of such an object fit one word of bits. */
    SMALL_BYTES = 512,
    /* A word with so many objects is worth the vector scan. */
    DENSE_OBJECTS = 8,
    /* A visit that has so many already gains more from that than from following pointers. */
    FEW_OBJECTS = 64,
    AHEAD_BYTES = 2048,
};

static const struct sl_parameter parameters[] = {
    [FOLLOW] = {"follow", "1 follows pointers within the span in hand at once", 0, 1, 1, false},
    [COMBINE] = {"combine", "1 lets neighbours share a locked instruction", 0, 1, 1, false},
    [VECTORS] = {"vectors", "1 scans dense spans with AVX-512, if the CPU has that", 0, 1, 1,
                 false},
    {0},
};

/* Objects that a thread has found and not yet deferred, so that one locked instruction serves many.
 */
struct pending {
    struct sl_mark_word *word;
    struct sl_marked_span *span;
    uint64_t bits;
};

struct tracer {
    struct sl_marking *marking;
    /* Pointers that are yet to be looked up. A scan may add 64 to a batch that is not full. */
    size_t count;
    void *batch[2 * BATCH + 8];
    uint64_t used_places; /* of the table */
    struct pending table[PENDING_WORDS];
};

SL_INLINE void begin(struct tracer *tracer, struct sl_marking *marking)
{
    tracer->marking = marking;
    tracer->count = tracer->used_places = 0;
}

SL_INLINE void defer(struct sl_marking *marking, const struct pending *pending)
{
    sl_defer_objects(marking, pending->span, (size_t)(pending->word - pending->span->words),
                     pending->bits);
}

/* The pointers may be scattered. Each pass but the last only reads, so that its misses overlap. */
static void look_up_batch(struct tracer *tracer)
{
    struct sl_marking *marking = tracer->marking;
    struct pending found[SL_COUNT_OF(tracer->batch)];
    size_t count = 0;
    struct sl_span_cursor cursor = {0};
    for (size_t place = 0, index = 0; place < tracer->count; place++) {
        if (!sl_find_object(&marking->map, &cursor, tracer->batch[place], &index))
            continue;
        struct sl_mark_word *word = &cursor.span->words[index / 64];
        uint64_t known = sl_load(&word->marked, relaxed) | sl_load(&word->deferred, relaxed);
        found[count] = (struct pending){word, cursor.span, (uint64_t)1 << index % 64};
        count += ~known >> index % 64 & 1;
    }
    tracer->count = 0;
    if (!marking->parameters[COMBINE]) {
        for (size_t place = 0; place < count; place++)
            defer(marking, &found[place]);
        return;
    }
    uint64_t used_places = tracer->used_places;
    for (const struct pending *next = found; next < found + count; next++) {
        size_t place = (uintptr_t)next->word * 0x9e3779b97f4a7c15 >> 60;
        struct pending *pending = &tracer->table[place];
        if (used_places >> place & 1) {
            if (pending->word == next->word) {
                pending->bits |= next->bits;
                continue;
            }
            defer(marking, pending);
        }
        used_places |= (uint64_t)1 << place;
        *pending = *next;
    }
    tracer->used_places = used_places;
}

static void defer_all(struct tracer *tracer)
{
    if (tracer->count > 0)
        look_up_batch(tracer);
    for (; tracer->used_places; tracer->used_places &= tracer->used_places - 1)
        defer(tracer->marking, &tracer->table[sl_lowest_bit(tracer->used_places)]);
}

static void shade(struct sl_marking *marking, void *const *slots, size_t count)
{
    struct tracer tracer;
    begin(&tracer, marking);
    for (size_t done = 0; done < count; done += BATCH) {
        size_t kept = 0;
        for (size_t index = done; index < sl_min(done + BATCH, count); index++)
            kept += (tracer.batch[kept] = sl_slot_read(&slots[index])) != NULL;
        tracer.count = kept;
        look_up_batch(&tracer);
    }
    defer_all(&tracer);
}

static void gather_sparse(struct tracer *tracer, const struct sl_marked_span *span, size_t word,
                          uint64_t objects)
{
    size_t slots = span->object_bytes / 8;
    for (; objects; objects &= objects - 1) {
        size_t first = (word * 64 + sl_lowest_bit(objects)) * slots;
        for (size_t end = first + slots; first < end; first += 64) {
            void *const *source = (void *const *)span->start + first;
            size_t count = tracer->count;
            for (uint64_t bits = sl_pointer_bits(span, first, sl_min(end - first, 64)); bits;
                 bits &= bits - 1)
                count +=
                    (tracer->batch[count] = sl_slot_read(source + sl_lowest_bit(bits))) != NULL;
            if ((tracer->count = count) >= BATCH)
                look_up_batch(tracer);
        }
    }
}

#if HAS_VECTORS
/*
 * For objects of up to 64 slots, as many at a time as that many slots hold. Each object's bit is
 * widened to its slots, and selects among the pointers. A vector load is atomic for each slot, and
 * x86 keeps loads in order.
 */
__attribute__((target("avx512f,bmi2"))) static void gather_dense(struct tracer *tracer,
                                                                 const struct sl_marked_span *span,
                                                                 size_t word, uint64_t objects)
{
    size_t slots = span->object_bytes / 8;
    size_t together = 64 / slots;
    uint64_t widener = sl_bit_range(0, (uint32_t)slots);
    uint64_t starts = sl_bit_range(0, (uint32_t)(together * slots)) / widener;
    for (size_t first = word * 64 * slots; objects; first += together * slots) {
        uint64_t bits = _pdep_u64(objects, starts) * widener;
        objects = objects >> (together - 1) >> 1;
        if (!bits)
            continue;
        bits &= sl_pointer_bits(span, first, 64 - sl_leading_zeros(bits));
        /* All loads come before the stores, whose addresses depend on them. */
        __m512i values[8];
#pragma GCC unroll 8
        for (size_t part = 0; part < 8; part++)
            values[part] = _mm512_maskz_loadu_epi64((__mmask8)(bits >> 8 * part),
                                                    span->start + 8 * first + 64 * part);
        size_t count = tracer->count;
#pragma GCC unroll 8
        for (size_t part = 0; part < 8; part++) {
            __mmask8 kept = _mm512_test_epi64_mask(values[part], values[part]);
            _mm512_storeu_si512(&tracer->batch[count],
                                _mm512_maskz_compress_epi64(kept, values[part]));
            count += sl_bit_count(kept);
        }
        if ((tracer->count = count) >= BATCH)
            look_up_batch(tracer);
    }
}
#endif

static void gather(struct tracer *tracer, const struct sl_marked_span *span, size_t word,
                   uint64_t objects)
{
#if HAS_VECTORS
    if (sl_bit_count(objects) >= DENSE_OBJECTS && span->object_bytes <= SMALL_BYTES &&
        tracer->marking->parameters[VECTORS] && tracer->marking->has_avx512) {
        gather_dense(tracer, span, word, objects);
        return;
    }
#endif
    gather_sparse(tracer, span, word, objects);
}

/* The objects that a visit to a span has taken. */
struct visit {
    struct sl_marked_span *span;
    uint64_t words;
    uint64_t objects[SL_MARK_WORDS]; /* of those words */
    uint64_t count;
};

SL_INLINE void take_next(struct sl_marking *marking, struct visit *visit)
{
    struct sl_marked_span *span = visit->span = sl_queue_pop(&marking->spans);
    visit->words = sl_take_deferred_words(span);
    visit->count = 0;
    for (uint64_t words = visit->words; words; words &= words - 1) {
        size_t word = sl_lowest_bit(words);
        visit->count += sl_bit_count(visit->objects[word] = sl_take_deferred(marking, span, word));
    }
}

/*
 * Scans the objects, and all that they lead to within the span, whose marks are written at the end.
 * Returns how many it has scanned. It takes the last pointer first, and so tends to move downwards.
 */
static uint64_t follow(struct tracer *tracer, const struct visit *visit)
{
    uint64_t found[SL_MARK_WORDS] = {0};
    uint32_t unscanned[SL_MOST_SPAN_OBJECTS];
    size_t depth = 0;
    for (uint64_t words = visit->words; words; words &= words - 1) {
        uint32_t word = sl_lowest_bit(words);
        for (uint64_t bits = visit->objects[word]; bits; bits &= bits - 1)
            unscanned[depth++] = word * 64 + sl_lowest_bit(bits);
    }
    struct sl_marked_span *span = visit->span;
    const struct sl_span_cursor home = sl_cursor_on(span);
    const size_t slots = span->object_bytes / 8;
    const uint64_t reciprocal = span->reciprocal;
    uint64_t count = 0;
    for (; depth > 0; count++) {
        size_t first = unscanned[--depth] * slots;
        for (uint64_t bits = sl_pointer_bits(span, first, slots); bits; bits &= bits - 1) {
            void *pointer = sl_slot_read((void *const *)home.start + first + sl_lowest_bit(bits));
            if ((uintptr_t)pointer - home.start >= home.bytes) {
                tracer->count += (tracer->batch[tracer->count] = pointer) != NULL;
                continue;
            }
            size_t index = ((uintptr_t)pointer - home.start) * reciprocal >> 32;
            uint64_t bit = (uint64_t)1 << index % 64;
            if ((found[index / 64] | sl_load(&span->words[index / 64].marked, relaxed)) & bit)
                continue;
            found[index / 64] |= bit;
            unscanned[depth++] = (uint32_t)index;
            SL_PREFETCH((void *)((uintptr_t)pointer - AHEAD_BYTES), 0);
        }
        if (tracer->count >= BATCH)
            look_up_batch(tracer);
    }
    for (size_t word = 0; word < SL_MARK_WORDS; word++) {
        if (found[word])
            sl_mark_objects(tracer->marking, span, word, found[word]);
    }
    return count;
}

static void gather_all(struct tracer *tracer, const struct visit *visit)
{
    const struct sl_marked_span *span = visit->span;
    for (uint64_t words = visit->words; words;) {
        size_t word = sl_lowest_bit(words);
        words &= words - 1;
        size_t next = sl_lowest_bit(words);
        for (uint64_t bits = words ? visit->objects[next] : 0; bits; bits &= bits - 1)
            SL_PREFETCH(span->start + (next * 64 + sl_lowest_bit(bits)) * span->object_bytes, 0);
        gather(tracer, span, word, visit->objects[word]);
    }
}

static uint64_t scan(struct sl_marking *marking, uint64_t budget_bytes)
{
    struct tracer tracer;
    begin(&tracer, marking);
    uint64_t bytes = 0;
    for (struct visit visit; bytes < budget_bytes && marking->spans.count > 0;) {
        take_next(marking, &visit);
        size_t object_bytes = visit.span->object_bytes;
        if (marking->parameters[FOLLOW] && object_bytes <= SMALL_BYTES && visit.count < FEW_OBJECTS)
            visit.count = follow(&tracer, &visit);
        else
            gather_all(&tracer, &visit);
        bytes += visit.count * object_bytes;
        if (marking->spans.count == 0)
            defer_all(&tracer);
    }
    defer_all(&tracer);
    return bytes;
}

const struct sl_marker_ops sl_marker_green_tea = {
    .name = "green-tea",
    .summary = "span by span, from a queue (Go 1.25 on)",
    .parameters = parameters,
    .shade = shade,
    .scan = scan,
};
