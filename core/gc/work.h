/* The grey objects: marked, and not yet scanned. Each thread has a block of them, and shares more.
 */
#ifndef CORE_GC_WORK_H
#define CORE_GC_WORK_H

#include "core/gc/spans.h"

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

/* Shares a full block, and gives the thread an empty one. False without memory. */
bool sl_work_make_room(struct sl_gc_thread *thread);
/* The thread has no grey objects. False if none are shared either. */
bool sl_work_take(struct sl_gc_thread *thread);
/* Shares the older half of the thread's, which tend to lead to the most. */
void sl_work_share_half(struct sl_gc_thread *thread);
/* Shares all of `owner`, which is the caller or is stopped. */
void sl_work_share_all(struct sl_gc_thread *thread, struct sl_gc_thread *owner);
/* Frees the empty blocks that nobody has needed since the last call, or all of them. */
void sl_work_free_spares(struct sl_gc_thread *thread, bool all);

static inline bool sl_work_is_shared(const struct sl_gc *gc)
{
    return sl_load(&gc->shared_work, relaxed) != NULL;
}

#endif
