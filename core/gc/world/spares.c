/*
 * Freeing the records that detached threads have left. They leave the list in a stop, when no
 * running thread is on its way through it. Other threads go through it under threads_mutex, so the
 * records are freed once that has been free. The caller takes over what they have counted.
 */
#include "core/gc/mark/mark.h"
#include "core/gc/roots/roots.h"
#include "core/gc/state/records.h"
#include "core/gc/world/world.h"

static void take_count(sl_counter *own, sl_counter *other)
{
    sl_count(own, sl_exchange(other, 0, relaxed));
}

/* The newest record stays, so that no stop has to change the front of the list. */
static struct sl_gc_thread *take_spares(struct sl_gc_thread *thread, uint32_t kept)
{
    struct sl_gc *gc = thread->gc;
    struct sl_gc_thread *taken = NULL;
    sl_mutex_acquire(&gc->threads_mutex);
    for (struct sl_gc_thread **link = &gc->spare_threads, *spare = NULL;
         (spare = *link) && sl_load(&gc->spare_count, relaxed) > kept;) {
        if (spare == sl_load(&gc->threads, relaxed)) {
            link = &spare->next_spare;
            continue;
        }
        *link = spare->next_spare;
        spare->next_spare = taken;
        taken = spare;
        sl_fetch_sub(&gc->spare_count, 1, relaxed);
        take_count(&thread->allocated_objects, &spare->allocated_objects);
        take_count(&thread->allocated_bytes, &spare->allocated_bytes);
        take_count(&thread->freed_objects, &spare->freed_objects);
        take_count(&thread->freed_bytes, &spare->freed_bytes);
        take_count(&thread->packed_objects, &spare->packed_objects);
    }
    sl_mutex_release(&gc->threads_mutex);
    return taken;
}

/* In a stop. */
static void unlist(struct sl_gc_thread *thread, struct sl_gc_thread *taken)
{
    struct sl_gc *gc = thread->gc;
    for (struct sl_gc_thread *spare = taken; spare; spare = spare->next_spare) {
        spare->is_leaving = true;
        thread->marked_bytes += spare->marked_bytes;
        thread->listed_pages += spare->listed_pages;
        thread->swept_pages += spare->swept_pages;
        thread->unpaced_bytes += spare->unpaced_bytes;
    }
    SL_EACH_GC_THREAD (other, gc) {
        struct sl_gc_thread *next = sl_next_gc_thread(other);
        while (next && next->is_leaving)
            next = sl_next_gc_thread(next);
        sl_store(&other->next, next, relaxed);
    }
    if (gc->marking)
        sl_roots_rewind(gc);
}

static void free_record(struct sl_gc_thread *thread, struct sl_gc_thread *spare)
{
    struct sl_cache *cache = thread->cache;
    struct sl_meta *meta = &cache->heap->pages.meta;
    sl_stack_unmap(spare->stack);
    sl_cache_put_away(spare->cache);
    sl_cache_release_idle(cache, SL_UNLIMITED);
    if (spare->marking.work)
        sl_meta_free(meta, &cache->thread, spare->marking.work, sizeof *spare->marking.work);
    sl_meta_free(meta, &cache->thread, spare, sizeof *spare);
}

static void unlist_and_free(struct sl_gc_thread *thread, struct sl_gc_thread *taken)
{
    struct sl_gc *gc = thread->gc;
    sl_world_return(thread);
    while (!sl_world_stop(thread, true))
        continue;
    unlist(thread, taken);
    sl_record_pause(thread, "stop to forget threads");
    sl_world_start(thread);
    sl_world_leave(thread);

    sl_mutex_acquire(&gc->threads_mutex);
    sl_mutex_release(&gc->threads_mutex);
    for (struct sl_gc_thread *next = NULL; taken; taken = next) {
        next = taken->next_spare;
        free_record(thread, taken);
    }
}

void sl_gc_free_spare_threads(struct sl_gc_thread *thread, uint32_t kept)
{
    struct sl_gc *gc = thread->gc;
    if (kept > 0 && sl_load(&gc->spare_count, relaxed) <= kept)
        return;
    sl_world_leave(thread);
    sl_mutex_acquire(&gc->spares_mutex);
    struct sl_gc_thread *taken = take_spares(thread, kept);
    if (taken)
        unlist_and_free(thread, taken);
    sl_mutex_release(&gc->spares_mutex);
    sl_world_return(thread);
}
