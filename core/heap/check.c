/* A second bitmap in each span records the objects that the program holds. */
#include "core/base/os.h"
#include "core/base/text.h"
#include "core/heap/heap.h"
#include "core/spans/large.h"

#include <spanlab/bits.h>

#include <stdlib.h>
#include <string.h>

static _Noreturn void report(const char *action, const char *problem, const void *block)
{
    char line[200] = "";
    sl_text_append(line, sizeof line, "spanlab: %s%s: %p\n", action, problem, block);
    sl_os_write(2, line);
    abort();
}

/* The bits of `second` are relaxed: each is handed from thread to thread with its object. */
static _Atomic uint64_t *held_word(const struct sl_heap *heap, struct sl_span *span,
                                   const void *block, uint64_t *bit)
{
    uint32_t index = sl_span_index(span, &heap->spans.classes.of[span->size_class], block);
    *bit = sl_bit_range(index % 64, 1);
    return &span->second[index / 64];
}

void sl_check_alloc(const struct sl_heap *heap, void *block)
{
    struct sl_span *span = sl_span_of(&heap->pages, block);
    if (!sl_seal_is_intact(&heap->spans, span, block))
        report("damaged free list", " (a write after free, or past the end of a block)", block);
    uint64_t bit = 0;
    _Atomic uint64_t *word = held_word(heap, span, block, &bit);
    sl_fetch_or(word, bit, relaxed);
}

static _Noreturn void report_not_held(const char *action, const void *block)
{
    if (strcmp(action, "free") == 0)
        report("double free", "", block);
    report(action, " of a freed block (a double free)", block);
}

void sl_check_held(struct sl_heap *heap, const void *block, const char *action)
{
    struct sl_span *span = sl_arenas_find(&heap->pages.arenas, sl_page_of(block));
    if (!span && sl_arenas_contain(&heap->pages.arenas, sl_page_of(block)))
        report_not_held(action, block);
    if (!span)
        report(action, " of a foreign pointer", block);

    const struct sl_class *size_class = &heap->spans.classes.of[span->size_class];
    size_t index = sl_span_index(span, size_class, block);
    if (block != (span->size_class ? span->start + index * size_class->object_bytes
                                   : sl_large_block(span)) ||
        index >= size_class->objects)
        report(action, " of an interior pointer", block);
    uint64_t bit = 0;
    _Atomic uint64_t *word = held_word(heap, span, block, &bit);
    if (!(sl_load(word, relaxed) & bit))
        report_not_held(action, block);
}

void sl_check_free(struct sl_heap *heap, void *block)
{
    sl_check_held(heap, block, "free");
    struct sl_span *span = sl_span_of(&heap->pages, block);
    uint64_t bit = 0;
    _Atomic uint64_t *word = held_word(heap, span, block, &bit);
    /* Two threads may have got this far with the same block. */
    if (!(sl_fetch_sub(word, bit, relaxed) & bit))
        report_not_held("free", block);
    sl_seal_write(&heap->spans, span, block);
}
