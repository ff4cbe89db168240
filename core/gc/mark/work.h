/*
 * The grey objects: marked, and not yet scanned. Each thread has a block of them, and shares more
 * through one of a few pools, from which any thread may take.
 */
#ifndef CORE_GC_MARK_WORK_H
#define CORE_GC_MARK_WORK_H

#include "core/gc/state/span.h"

enum { SL_WORK_ITEMS = 255 };

struct sl_grey {
    const struct sl_gc_span *span;
    char *address; /* an object, or what is left of a large one */
};

struct sl_work {
    struct sl_work *next;
    size_t count;
    struct sl_grey items[SL_WORK_ITEMS];
};

void sl_work_init(struct sl_gc *gc);
/* Shares a full block, and gives the thread an empty one. False without memory. */
bool sl_work_make_room(struct sl_gc_thread *thread);
/* The thread has no grey objects. False if none are shared either. */
bool sl_work_take(struct sl_gc_thread *thread);
/* If its pool is empty, shares the older half of the thread's, which tend to lead to the most. */
void sl_work_offer(struct sl_gc_thread *thread);
void sl_work_share_all(struct sl_gc_thread *thread);
/* Frees the empty blocks that nobody has needed since the last call, or all of them. */
void sl_work_free_spares(struct sl_gc_thread *thread, bool all);

static inline bool sl_work_is_held(const struct sl_gc_thread *thread)
{
    return thread->work && thread->work->count > 0;
}

/* It may say so until sl_work_take() has failed. In a stop, false is exact. */
static inline bool sl_work_is_shared(const struct sl_gc *gc)
{
    return sl_load(&gc->pools_with_work, relaxed) != 0;
}

#endif
