/* Attaching and detaching. A record is never freed: it stays in the list, blocked, for the next. */
#include "core/base/os.h"
#include "core/base/rcu.h"
#include "core/gc/bins.h"
#include "core/gc/world.h"
#include "core/pages/page_cache.h"

#include <errno.h>
#include <stdlib.h>

/* Needs threads_mutex. */
static struct sl_gc_thread *new_record(struct sl_gc *gc)
{
    struct sl_heap *heap = gc->heap;
    size_t stack_bytes = SL_GC_STACK_SLOTS * sizeof(void *);
    void **stack = sl_os_map(NULL, stack_bytes, SL_MAP_MEMORY);
    struct sl_cache *cache = stack ? sl_cache_create(heap) : NULL;
    struct sl_gc_thread *thread =
        cache ? sl_meta_alloc_fresh(&heap->pages.meta, sizeof *thread) : NULL;
    if (!thread) {
        sl_cache_destroy(cache);
        if (stack)
            sl_os_unmap(stack, stack_bytes);
        return NULL;
    }
    thread->gc = gc;
    thread->cache = cache;
    thread->stack = thread->shown.top = stack;
    thread->shown.limit = stack + SL_GC_STACK_SLOTS;
    thread->tiny_used_bytes = SL_TINY_BYTES;
    for (uint32_t span_class = 0; span_class < SL_SPAN_CLASSES; span_class++)
        thread->bins[span_class].object_bytes = heap->spans.classes.of[span_class / 2].object_bytes;
    thread->next = sl_load(&gc->threads, relaxed);
    thread->number = thread->next ? thread->next->number + 1 : 1;
    /* Sequentially consistent: pairs with SL_EACH_GC_THREAD. */
    sl_store(&gc->threads, thread, seq_cst);
    return thread;
}

struct sl_gc_thread *sl_gc_thread_take(struct sl_gc *gc)
{
    sl_mutex_acquire(&gc->threads_mutex);
    struct sl_gc_thread *thread = gc->spare_threads;
    if (thread)
        gc->spare_threads = thread->next_spare;
    else
        thread = new_record(gc);
    sl_mutex_release(&gc->threads_mutex);
    return thread;
}

static void give_back(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    sl_mutex_acquire(&gc->threads_mutex);
    thread->next_spare = gc->spare_threads;
    gc->spare_threads = thread;
    sl_mutex_release(&gc->threads_mutex);
}

struct sl_mutator *sl_gc_attach(struct sl_gc *gc)
{
    struct sl_gc_thread *thread = sl_thread_key_get(gc->key);
    if (thread)
        return &thread->shown;
    thread = sl_gc_thread_take(gc);
    if (thread && sl_thread_key_set(gc->key, thread)) {
        sl_gc_unblock(&thread->shown);
        sl_cache_follow_thread(thread->cache);
        return &thread->shown;
    }
    if (thread)
        give_back(thread);
    errno = ENOMEM;
    return NULL;
}

void sl_gc_detach(struct sl_mutator *mutator)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    /* Relaxed: only this thread makes it RUNNING, or ends that. */
    if (sl_load(&thread->status, relaxed) != SL_RUNNING)
        sl_gc_unblock(mutator);
    mutator->top = thread->stack;
    sl_gc_bins_flush(thread, thread);
    sl_page_cache_flush(&thread->cache->pages);
    sl_gc_block(mutator);
    sl_thread_key_set(thread->gc->key, NULL);
    give_back(thread);
}

void sl_gc_thread_exits(void *mutator)
{
    sl_rcu_thread_exiting();
    sl_gc_detach(mutator);
}

void sl_gc_overflow(void)
{
    sl_os_write(2, "spanlab: a shadow stack has more than SL_GC_STACK_SLOTS slots\n");
    abort();
}
