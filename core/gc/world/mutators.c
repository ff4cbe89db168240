/* Attaching and detaching. A record then stays in the list, blocked, as a spare for the next. */
#include "core/base/os.h"
#include "core/base/rcu.h"
#include "core/gc/mark/mark.h"
#include "core/gc/roots/roots.h"
#include "core/gc/sweep/sweep.h"
#include "core/gc/world/world.h"
#include "core/pages/pages.h"

#include <errno.h>
#include <stdlib.h>

enum { RECORDS_AHEAD = 8 };

/* Needs threads_mutex. */
static struct sl_gc_thread *new_record(struct sl_gc *gc)
{
    struct sl_heap *heap = gc->heap;
    void **stack = sl_stack_map();
    struct sl_cache *cache = stack ? sl_cache_create(heap) : NULL;
    struct sl_gc_thread *thread =
        cache ? sl_meta_alloc(&heap->pages.meta, &cache->thread, sizeof *thread) : NULL;
    if (!thread) {
        sl_cache_destroy(cache);
        if (stack)
            sl_stack_unmap(stack);
        return NULL;
    }
    thread->gc = gc;
    thread->cache = cache;
    sl_work_init_thread(thread);
    thread->stack = thread->shown.top = stack;
    thread->shown.limit = stack + SL_GC_STACK_SLOTS;
    thread->tiny_used_bytes = SL_TINY_BYTES;
    for (uint32_t span_class = 0; span_class < SL_SPAN_CLASSES; span_class++)
        thread->bins[span_class].object_bytes = heap->spans.classes.of[span_class / 2].object_bytes;
    struct sl_gc_thread *newest = sl_load(&gc->threads, relaxed);
    sl_store(&thread->next, newest, relaxed);
    thread->ahead = newest;
    for (uint32_t step = 1; step < RECORDS_AHEAD && thread->ahead; step++)
        thread->ahead = sl_next_gc_thread(thread->ahead);
    thread->number = newest ? newest->number + 1 : 1;
    /* Sequentially consistent: pairs with SL_EACH_GC_THREAD. */
    sl_store(&gc->threads, thread, seq_cst);
    return thread;
}

struct sl_gc_thread *sl_gc_thread_take(struct sl_gc *gc)
{
    sl_mutex_acquire(&gc->threads_mutex);
    struct sl_gc_thread *thread = gc->spare_threads;
    if (thread) {
        gc->spare_threads = thread->next_spare;
        sl_fetch_sub(&gc->spare_count, 1, relaxed);
    } else {
        thread = new_record(gc);
    }
    sl_mutex_release(&gc->threads_mutex);
    return thread;
}

static void give_back(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    sl_mutex_acquire(&gc->threads_mutex);
    thread->next_spare = gc->spare_threads;
    gc->spare_threads = thread;
    sl_fetch_add(&gc->spare_count, 1, relaxed);
    sl_mutex_release(&gc->threads_mutex);
}

/* A record has the stack's depth, and in its lowest bit whether the thread was blocked. */
static struct sl_mutator *attach_again(struct sl_gc_thread *thread)
{
    bool was_blocked = !sl_is_running(thread);
    sl_gc_unblock(&thread->shown);
    sl_nesting_records(thread)[thread->nesting++ % SL_NESTING_RECORDS] =
        (uint32_t)(thread->shown.top - thread->stack) << 1 | was_blocked;
    thread->recorded_nesting += thread->recorded_nesting < SL_NESTING_RECORDS;
    return &thread->shown;
}

static void detach_inner(struct sl_gc_thread *thread)
{
    thread->nesting--;
    if (thread->recorded_nesting == 0)
        return;
    thread->recorded_nesting--;
    uint32_t record = sl_nesting_records(thread)[thread->nesting % SL_NESTING_RECORDS];
    sl_gc_unblock(&thread->shown);
    if (thread->shown.top > thread->stack + record / 2)
        sl_gc_pop(&thread->shown, thread->stack + record / 2);
    if (record % 2)
        sl_gc_block(&thread->shown);
}

struct sl_mutator *sl_gc_attach(struct sl_gc *gc)
{
    struct sl_gc_thread *thread = sl_thread_key_get(gc->key);
    if (thread)
        return attach_again(thread);
    thread = sl_helpers_use() ? sl_gc_thread_take(gc) : NULL;
    if (thread && sl_thread_key_set(gc->key, thread)) {
        sl_gc_unblock(&thread->shown);
        sl_world_leave(thread);
        sl_cache_follow_thread(thread->cache);
        sl_world_return(thread);
        /* Its stack is empty. */
        sl_store(&thread->scanned_cycle, gc->cycles, relaxed);
        return &thread->shown;
    }
    if (thread)
        give_back(thread);
    errno = ENOMEM;
    return NULL;
}

void sl_gc_detach_wholly(struct sl_gc_thread *thread)
{
    struct sl_mutator *mutator = &thread->shown;
    sl_gc_unblock(mutator);
    thread->nesting = thread->recorded_nesting = 0;
    mutator->top = thread->stack;
    sl_gc_bins_flush(thread, thread);
    sl_page_cache_flush(&thread->cache->pages);
    sl_gc_block(mutator);
    sl_thread_key_set(thread->gc->key, NULL);
    give_back(thread);
}

void sl_gc_detach(struct sl_mutator *mutator)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    /* A destructor of the program's may come after the one that detached the thread. */
    if (sl_thread_key_get(thread->gc->key) != thread)
        return;
    if (thread->nesting > 0)
        detach_inner(thread);
    else
        sl_gc_detach_wholly(thread);
}

void sl_gc_thread_exits(void *mutator)
{
    sl_rcu_thread_exiting();
    sl_gc_detach_wholly(mutator);
}

void sl_gc_overflow(void)
{
    sl_os_write(2, "spanlab: a shadow stack has more than SL_GC_STACK_SLOTS slots\n");
    abort();
}
