/* The span's state machine. span.h has the picture. */
#include "core/heap/span.h"

#include "core/heap/check.h"
#include "core/heap/descriptors.h"
#include "core/heap/huge_pages.h"
#include "core/heap/pages.h"

#include <spanlab/bits.h>

enum { OWNED, FULL, LISTED, DEAD, STATE_MASK = 3, COUNT_SHIFT = 2 };
enum {
    /* Bounds the work of one allocation. The scavenger removes the dead spans that are left. */
    MOST_DEAD_SKIPPED = 100,
    /* This many spans in one period show that a class is in heavy use. */
    BUSY_SPANS = 4,
    /* Neighbouring objects are freed this many at a time. */
    RUN = 16,
};

void sl_span_map(struct sl_heap *heap, struct sl_span *span, struct sl_run run)
{
    uint8_t *class_map = span ? span->shard->class_map : NULL;
    uint64_t mask = heap->arenas.class_map_pages - 1;
    for (uint64_t page = run.first; page < run.first + run.pages; page++) {
        sl_store(sl_arenas_entry(&heap->arenas, page), span, relaxed);
        /* Entry 0 stays 0, for free(NULL). Objects on that page take the slow path. */
        if (class_map && (page & mask) != 0)
            class_map[page & mask] = (uint8_t)span->size_class;
    }
}

struct sl_span *sl_span_create(struct sl_cache *cache, uint32_t size_class, uint64_t pages,
                               uint64_t alignment, struct sl_run *idle)
{
    struct sl_span *span = sl_descriptor_get(cache);
    struct sl_grant grant;
    if (!span)
        return NULL;
    span->shard = sl_pages_alloc(cache, pages, alignment, &grant);
    if (!span->shard) {
        sl_descriptor_put(cache, span);
        return NULL;
    }
    span->start = sl_page_address(grant.run.first);
    span->pages = pages;
    span->size_class = (uint16_t)size_class;
    *idle = grant.idle;
    /* A large block is only ever named by its first page. */
    if (size_class == 0 && !cache->heap->config.check)
        grant.run.pages = 1;
    sl_span_map(cache->heap, span, grant.run);
    return span;
}

static void return_pages(struct sl_cache *cache, struct sl_shard *shard, struct sl_run run)
{
    if (cache->heap->config.check)
        sl_span_map(cache->heap, NULL, run);
    sl_pages_free(cache, shard, run);
}

void sl_span_destroy(struct sl_cache *cache, struct sl_span *span)
{
    return_pages(cache, span->shard, (struct sl_run){sl_page_of(span->start), span->pages});
    sl_descriptor_put(cache, span);
}

/*
 * Adds `change` to the count, and acts on the state that results. The caller has objects out or,
 * with `giving_up`, owns the span. Once the CAS succeeds it has neither, unless the state says so.
 */
static void settle(struct sl_cache *cache, struct sl_span *span, uint32_t change, bool giving_up)
{
    struct sl_heap *heap = cache->heap;
    uint32_t size_class = span->size_class;
    struct sl_shard *shard = span->shard;
    struct sl_run run = {sl_page_of(span->start), span->pages};
    uint32_t most_out =
        heap->classes.of[size_class].objects -
        (sl_load(&heap->scarce, relaxed) ? 1U : heap->classes.of[size_class].reuse_objects);

    uint32_t status = sl_load(&span->status, relaxed);
    uint32_t before, after, out;
    for (;;) {
        out = (status + (change << COUNT_SHIFT)) >> COUNT_SHIFT;
        before = giving_up ? FULL : status & STATE_MASK;
        after = before;
        if (before != OWNED && out == 0)
            after = DEAD;
        else if (before == FULL && out <= most_out)
            after = LISTED;
        /* Acquire and release: whoever lists, adopts or ends the span sees all earlier frees. */
        if (sl_cas(&span->status, &status, out << COUNT_SHIFT | after, acq_rel, relaxed))
            break;
        sl_count(&cache->thread.cas_retries, 1);
    }

    struct sl_bin *bin = &cache->bins[size_class];
    if (before == FULL && after == LISTED) {
        sl_count(&bin->pushes, 1);
        heap->config.central->push(sl_shard_central(heap, shard, size_class), &cache->thread, 0,
                                   &span->link);
    } else if (after == DEAD) {
        sl_count(&bin->spans, -1);
        return_pages(cache, shard, run);
        if (before == FULL)
            sl_descriptor_put(cache, span);
    }
    if (!giving_up && !sl_load(&shard->notes[size_class].stirred, relaxed))
        sl_store(&shard->notes[size_class].stirred, true, relaxed);
}

void sl_span_give_up(struct sl_cache *cache, struct sl_span *span)
{
    settle(cache, span, span->taken, true);
}

bool sl_span_pop(struct sl_cache *cache, struct sl_shard *shard, uint32_t size_class,
                 struct sl_span **popped)
{
    struct sl_heap *heap = cache->heap;
    sl_count(&cache->bins[size_class].pops, 1);
    struct sl_span *span = (struct sl_span *)heap->config.central->pop(
        sl_shard_central(heap, shard, size_class), &cache->thread, 0);
    *popped = NULL;
    if (!span)
        return false;
    /* Acquire, all: pairs with settle(), whose reads of a dead span come before its reuse. */
    uint32_t status = sl_load(&span->status, acquire);
    while ((status & STATE_MASK) != DEAD) {
        if (sl_cas(&span->status, &status, status - LISTED + OWNED, acquire, acquire)) {
            span->taken = 0;
            *popped = span;
            return true;
        }
        sl_count(&cache->thread.cas_retries, 1);
    }
    sl_descriptor_put(cache, span);
    return true;
}

static struct sl_span *reuse_span(struct sl_cache *cache, struct sl_shard *shard,
                                  uint32_t size_class, uint64_t most_pops)
{
    struct sl_span *span = NULL;
    while (!span && most_pops-- > 0 && sl_span_pop(cache, shard, size_class, &span))
        continue;
    return span;
}

static struct sl_span *new_span(struct sl_cache *cache, uint32_t size_class)
{
    const struct sl_class *info = &cache->heap->classes.of[size_class];
    struct sl_run idle;
    struct sl_span *span = sl_span_create(cache, size_class, info->pages, 1, &idle);
    if (!span)
        return NULL;
    span->taken = 0;
    span->free_when_combed = 0;
    sl_store(&span->status, OWNED, relaxed);
    for (uint32_t first = 0; first < info->objects; first += 64)
        sl_store(&span->free[first / 64],
                 sl_bit_range(0, (uint32_t)sl_min(info->objects - first, 64)), relaxed);
    if (cache->heap->config.check)
        sl_check_new_span(cache->heap, span);
    SL_POISON(span->start, info->pages * SL_PAGE_BYTES);
    sl_count(&cache->bins[size_class].spans, 1);
    cache->spans_made += cache->spans_made < UINT32_MAX;
    return span;
}

struct sl_span *sl_span_obtain(struct sl_cache *cache, uint32_t size_class)
{
    struct sl_bin *bin = &cache->bins[size_class];
    if (bin->spans_this_period < BUSY_SPANS && ++bin->spans_this_period == BUSY_SPANS)
        sl_store(&cache->shard->notes[size_class].busy_period, cache->period, relaxed);

    struct sl_span *span = reuse_span(cache, cache->shard, size_class, MOST_DEAD_SKIPPED);
    if (!span && cache->donor)
        span = reuse_span(cache, cache->donor, size_class, MOST_DEAD_SKIPPED);
    if (!span)
        span = new_span(cache, size_class);
    if (span)
        return span;
    /* Out of memory: look behind any number of dead spans, and in every shard. */
    SL_EACH_SHARD (shard, cache->heap) {
        span = reuse_span(cache, shard, size_class, sl_load(&cache->heap->descriptors, relaxed));
        if (span)
            break;
    }
    return span;
}

static uint64_t lowest_bits(uint64_t word, uint32_t count)
{
    uint64_t lowest_run = sl_lowest_run(word);
    if (sl_bit_count(lowest_run) >= count)
        return sl_bit_range(sl_lowest_bit(word), count);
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
        uint32_t count = sl_bit_count(sl_load(&span->free[word], relaxed));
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

uint32_t sl_span_take(struct sl_cache *cache, struct sl_span *span, void **objects, uint32_t most,
                      bool apart, bool *drained)
{
    const struct sl_class *size_class = &cache->heap->classes.of[span->size_class];
    uint32_t words = (size_class->objects + 63U) / 64;
    uint32_t first = apart ? emptiest_word(span, words) : 0;
    uint32_t end = apart ? first + 1 : words;

    uint64_t taken[SL_SPAN_WORDS];
    uint32_t count = 0;
    uint32_t word = first;
    uint64_t left = 0;
    for (; word < end && count < most; word++) {
        /* Acquire: pairs with sl_span_put(), so the last user's writes come before the next's. */
        uint64_t bits = sl_load(&span->free[word], acquire);
        taken[word] = sl_bit_count(bits) > most - count ? lowest_bits(bits, most - count) : bits;
        left = bits ^ taken[word];
        if (bits)
            sl_fetch_sub(&span->free[word], taken[word], relaxed);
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
    if (SL_UNLIKELY(span->free_when_combed > 0))
        sl_huge_pages_note_filled(cache, (struct sl_run){sl_page_of(span->start), span->pages});
    span->free_when_combed = 0;
    sl_count(&cache->bins[span->size_class].objects, count);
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

/* Sets the bits of the objects from *next on that lie in this span, and steps over them. `words` is
 * scratch, and zero before and after. */
static void mark_free(struct sl_span *span, const struct sl_class *info, void *const **next,
                      void *const *end, uint64_t words[SL_SPAN_WORDS])
{
    uintptr_t start = (uintptr_t)span->start;
    uintptr_t span_bytes = info->pages * SL_PAGE_BYTES;
    uintptr_t object_bytes = info->object_bytes;
    uint64_t reciprocal = info->reciprocal;
    void *const *last_run = end - *next >= RUN ? end - (RUN - 1) : *next;
    uint64_t touched = 0;
    /* The word in hand stays in a register. */
    uint64_t current = sl_span_index(span, info, **next) / 64;
    uint64_t bits = 0;
    void *const *object = *next;
    for (; object < end && (uintptr_t)*object - start < span_bytes; object++) {
        uint64_t index = ((uintptr_t)*object - start) * reciprocal >> 32;
        if (SL_UNLIKELY(index / 64 != current)) {
            words[current] |= bits;
            touched |= (uint64_t)1 << current;
            current = index / 64;
            bits = 0;
        }
        bits |= (uint64_t)1 << index % 64;
        /* Programs often free in the order in which they allocated. */
        if (SL_UNLIKELY(object < last_run && (uintptr_t)object[RUN - 1] - (uintptr_t)*object ==
                                                 (RUN - 1) * object_bytes) &&
            index % 64 <= 64 - RUN && index + RUN <= info->objects &&
            is_run(object, object_bytes)) {
            bits |= sl_bit_range(index % 64, RUN);
            object += RUN - 1;
        }
    }
    words[current] |= bits;
    touched |= (uint64_t)1 << current;
    for (; touched; touched &= touched - 1) {
        uint32_t word = sl_lowest_bit(touched);
        /* Release: pairs with sl_span_take(). */
        sl_fetch_or(&span->free[word], words[word], release);
        words[word] = 0;
    }
    *next = object;
}

uint32_t sl_span_put(struct sl_cache *cache, uint32_t size_class, void *const *objects,
                     uint32_t count)
{
    const struct sl_heap *heap = cache->heap;
    uint32_t spans = 0;
    uint64_t words[SL_SPAN_WORDS] = {0};
    for (void *const *next = objects; next < objects + count; spans++) {
        struct sl_span *span = sl_heap_span(heap, *next);
        void *const *first = next;
        mark_free(span, &heap->classes.of[size_class], &next, objects + count, words);
        settle(cache, span, (uint32_t)(first - next), false);
    }
    sl_count(&cache->bins[size_class].objects, -(int64_t)count);
    return spans;
}
