/*
 * With check=on, marking again in a cycle's last stop, without the marker. It has marks of its own,
 * and borrows the deferred bits and the links of the spans, which are free by then.
 */
#include "core/base/os.h"
#include "core/base/text.h"
#include "core/gc/mark/mark.h"

#include <stdlib.h>

enum { TEXT_BYTES = 512 };

struct object {
    const char *start; /* NULL if the address is in none */
    bool is_marked;
};

/* The bins are empty, so a span's bitmap has all its free places. */
static struct object object_at(const struct sl_gc *gc, const void *address)
{
    struct sl_span *span = sl_arenas_find(&gc->heap->pages.arenas, sl_page_of(address));
    const struct sl_marked_span *part = span ? sl_marked_span_of(span) : NULL;
    if (!part || (uintptr_t)address - (uintptr_t)part->start >= part->bytes)
        return (struct object){0};
    size_t index = (size_t)((const char *)address - part->start) / part->object_bytes;
    if (sl_load(&span->free[index / 64], relaxed) >> index % 64 & 1)
        return (struct object){0};
    return (struct object){part->start + index * part->object_bytes,
                           sl_load(&part->words[index / 64].marked, relaxed) >> index % 64 & 1};
}

static void name_slot(char text[TEXT_BYTES], const struct sl_gc *gc, void *const *slot)
{
    const char *holder = object_at(gc, slot).start;
    if (holder) {
        sl_text_append(text, TEXT_BYTES, "at offset %td of the object at %p",
                       (const char *)slot - holder, (const void *)holder);
        return;
    }
    SL_EACH_GC_THREAD (thread, gc) {
        if ((uintptr_t)slot - (uintptr_t)thread->stack < SL_GC_STACK_SLOTS * sizeof(void *)) {
            sl_text_append(text, TEXT_BYTES, "number %td of a shadow stack", slot - thread->stack);
            return;
        }
    }
    sl_text_append(text, TEXT_BYTES, "a global");
}

static void require_mark(const struct sl_gc *gc, void *const *slot, const char *pointer)
{
    struct object object = object_at(gc, pointer);
    if (object.start ? object.is_marked
                     : !sl_arenas_contain(&gc->heap->pages.arenas, sl_page_of(pointer)))
        return;
    char text[TEXT_BYTES] = "";
    sl_text_append(text, sizeof text, "spanlab: the slot at %p (", (const void *)slot);
    name_slot(text, gc, slot);
    sl_text_append(text, sizeof text, ") holds %p, which is ", (const void *)pointer);
    if (object.start)
        sl_text_append(text, sizeof text,
                       "in the object at %p. That is reachable, but cycle %llu did not mark it: "
                       "was a pointer stored without the barrier, or held without a root?",
                       (const void *)object.start, (unsigned long long)gc->cycles);
    else
        sl_text_append(text, sizeof text,
                       "in the heap but in no object. Is it a stale pointer to an object that was "
                       "freed, or an integer?");
    struct object before = object_at(gc, pointer - 1);
    if (before.is_marked)
        sl_text_append(text, sizeof text,
                       " Or was it meant as the end of the object at %p? A pointer one past the "
                       "end is not in that object.",
                       (const void *)before.start);
    sl_text_append(text, sizeof text, "\n");
    sl_os_write(2, text);
    abort();
}

static void verify_slot(struct sl_gc_thread *thread, void *const *slot)
{
    struct sl_gc *gc = thread->gc;
    const void *pointer = sl_slot_read(slot);
    struct sl_span_cursor cursor = {0};
    size_t index = 0;
    require_mark(gc, slot, pointer);
    if (!sl_find_object(&gc->map, &cursor, pointer, &index))
        return;
    struct sl_marked_span *span = cursor.span;
    uint64_t bit = (uint64_t)1 << index % 64;
    if (sl_fetch_or(&sl_gc_span_around(span)->verified[index / 64], bit, relaxed) & bit)
        return;
    thread->marked_bytes += span->object_bytes;
    if (!span->has_pointers)
        return;
    sl_fetch_or(&span->words[index / 64].deferred, bit, relaxed);
    if (sl_fetch_or(&span->deferred_words, (uint16_t)(1U << index / 64), relaxed) == 0)
        sl_queue_push(&gc->unverified, span);
}

void sl_verify_slots(struct sl_gc_thread *thread, void *const *slots, size_t count)
{
    for (size_t index = 0; index < count; index++)
        verify_slot(thread, &slots[index]);
}

static void verify_object(struct sl_gc_thread *thread, const struct sl_marked_span *span,
                          size_t index)
{
    size_t slots = span->object_bytes / 8;
    for (size_t slot = index * slots; slot < (index + 1) * slots; slot++) {
        if (sl_pointer_bits(span, slot, 1))
            verify_slot(thread, (void *const *)span->start + slot);
    }
}

void sl_verify_rest(struct sl_gc_thread *thread)
{
    for (struct sl_marked_span *span = NULL; (span = sl_queue_pop(&thread->gc->unverified));) {
        for (uint64_t words = sl_exchange(&span->deferred_words, 0, relaxed); words;
             words &= words - 1) {
            size_t word = sl_lowest_bit(words);
            for (uint64_t bits = sl_exchange(&span->words[word].deferred, 0, relaxed); bits;
                 bits &= bits - 1)
                verify_object(thread, span, word * 64 + sl_lowest_bit(bits));
        }
    }
}
