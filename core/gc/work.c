#include "core/gc/work.h"

#include <string.h>

static void share(struct sl_gc_thread *thread, struct sl_work *work)
{
    struct sl_gc *gc = thread->gc;
    struct sl_hold hold;
    sl_lock_acquire(&gc->work_lock, &thread->cache->thread, &hold);
    work->next = sl_load(&gc->shared_work, relaxed);
    sl_store(&gc->shared_work, work, relaxed);
    sl_lock_release(&gc->work_lock, &hold);
}

static struct sl_work *empty_block(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    struct sl_hold hold;
    sl_lock_acquire(&gc->work_lock, &thread->cache->thread, &hold);
    struct sl_work *work = gc->spare_work;
    if (work) {
        gc->spare_work = work->next;
        gc->least_spare_blocks = sl_min(gc->least_spare_blocks, --gc->spare_blocks);
    }
    sl_lock_release(&gc->work_lock, &hold);
    /* Once memory has run out, a try for each object would be a system call for each. */
    if (work || sl_load(&gc->overflowed, relaxed))
        return work;
    return sl_meta_alloc(&gc->heap->pages.meta, &thread->cache->thread, sizeof *work);
}

bool sl_work_make_room(struct sl_gc_thread *thread)
{
    struct sl_work *work = empty_block(thread);
    if (!work)
        return false;
    if (thread->work)
        share(thread, thread->work);
    thread->work = work;
    return true;
}

bool sl_work_take(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    if (!sl_work_is_shared(gc))
        return false;
    struct sl_hold hold;
    sl_lock_acquire(&gc->work_lock, &thread->cache->thread, &hold);
    struct sl_work *work = sl_load(&gc->shared_work, relaxed);
    if (work) {
        sl_store(&gc->shared_work, work->next, relaxed);
        if (thread->work) {
            thread->work->next = gc->spare_work;
            gc->spare_work = thread->work;
            gc->spare_blocks++;
        }
        thread->work = work;
    }
    sl_lock_release(&gc->work_lock, &hold);
    return work != NULL;
}

void sl_work_share_half(struct sl_gc_thread *thread)
{
    struct sl_work *older = thread->work;
    struct sl_work *newer = older && older->count > 1 ? empty_block(thread) : NULL;
    if (!newer)
        return;
    newer->count = older->count / 2;
    older->count -= newer->count;
    memcpy(newer->items, older->items + older->count, newer->count * sizeof *newer->items);
    thread->work = newer;
    share(thread, older);
}

void sl_work_share_all(struct sl_gc_thread *thread, struct sl_gc_thread *owner)
{
    if (owner->work && owner->work->count > 0) {
        share(thread, owner->work);
        owner->work = NULL;
    }
}

void sl_work_free_spares(struct sl_gc_thread *thread, bool all)
{
    struct sl_gc *gc = thread->gc;
    /* One at a time, so that no marker waits long for the lock. */
    for (struct sl_work *work = NULL;;) {
        struct sl_hold hold;
        sl_lock_acquire(&gc->work_lock, &thread->cache->thread, &hold);
        if (all && !work)
            gc->least_spare_blocks = gc->spare_blocks;
        work = gc->least_spare_blocks > 0 ? gc->spare_work : NULL;
        if (work) {
            gc->spare_work = work->next;
            gc->spare_blocks--;
        }
        gc->least_spare_blocks = work ? gc->least_spare_blocks - 1 : gc->spare_blocks;
        sl_lock_release(&gc->work_lock, &hold);
        if (!work)
            return;
        sl_meta_free(&gc->heap->pages.meta, &thread->cache->thread, work, sizeof *work);
    }
}
