/*
 * Deleting a pointer must not hide what it led to, unless the stacks are scanned again at the end.
 * Inserting one must not hide it behind a black object, unless it comes from a scanned stack, all
 * of whose objects the deletion barrier protects.
 */
#include "core/gc/mark/mark.h"
#include "core/gc/roots/roots.h"

#include <errno.h>
#include <string.h>

/* A copy goes through a buffer of this many words, with a safepoint after each. */
enum { PIECE_WORDS = 512 };

void sl_gc_barrier(struct sl_mutator *mutator, void *old_value, void *new_value)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    uint64_t barrier = thread->gc->config.barrier;
    if (barrier == SL_BARRIER_DELETION || barrier == SL_BARRIER_HYBRID)
        sl_mark_soon(thread, old_value);
    if (barrier != SL_BARRIER_OFF && sl_mark_shades_insertions(thread))
        sl_mark_soon(thread, new_value);
}

/* `within` is the place of the first word in its value. */
static void copy_piece(struct sl_mutator *mutator, void **target, void *const *source, size_t count,
                       const struct sl_type *type, size_t within)
{
    void *words[PIECE_WORDS];
    for (size_t index = 0; index < count; index++)
        words[index] = sl_gc_read(&source[index]);
    for (size_t index = 0; mutator->marking && index < count; index++) {
        if (type->pointers[within / 64] >> within % 64 & 1)
            sl_gc_barrier(mutator, sl_gc_read(&target[index]), words[index]);
        within = within + 1 == type->bytes / 8 ? 0 : within + 1;
    }
    /* Release: as in sl_gc_write(). */
    for (size_t index = 0; index < count; index++)
        sl_store((_Atomic(void *) *)&target[index], words[index], release);
}

bool sl_gc_copy(struct sl_mutator *mutator, void *target, const void *source,
                const struct sl_type *type, size_t count)
{
    size_t bytes = 0;
    if ((type->pointers && type->bytes % 8 != 0) ||
        __builtin_mul_overflow(type->bytes, count, &bytes)) {
        errno = EINVAL;
        return false;
    }
    if (bytes == 0)
        return true;
    void **roots = sl_hold_root(mutator, target);
    sl_hold_root(mutator, source);
    bool downwards = (uintptr_t)target - (uintptr_t)source < bytes;
    for (size_t done = 0, step = 0; done < bytes; done += step) {
        if (done > 0)
            sl_gc_safepoint(mutator);
        step = sl_min(bytes - done, PIECE_WORDS * sizeof(void *));
        size_t offset = downwards ? bytes - done - step : done;
        void *to = (char *)target + offset;
        const void *from = (const char *)source + offset;
        if (type->pointers)
            copy_piece(mutator, to, from, step / 8, type, offset % type->bytes / 8);
        else
            memmove(to, from, step);
    }
    sl_gc_pop(mutator, roots);
    return true;
}
