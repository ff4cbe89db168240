/*
 * Sharing the threads' work: blocks of their stacks, spans with deferred objects, and large
 * objects. Each thread shares through one of a few pools, from which any thread may take. The
 * blocks are limited to a small part of the heap. Beyond that, or without memory, a marker defers
 * its objects.
 */
#include "core/gc/mark/mark.h"

#include <spanlab/bits.h>

#include <string.h>

/* A pool may have so many blocks, and together they may have this part of the heap more. */
enum { LEAST_BLOCKS = 32, HEAP_SHARE = 128 };
/* At a time. To split a queue, a thread must read each of these spans. */
enum { MOST_MOVED_SPANS = 8 };

static uint32_t pool_count(const struct sl_gc *gc)
{
    return (uint32_t)sl_min(gc->heap->pages.cpus, SL_WORK_POOLS);
}

static uint32_t own_number(const struct sl_gc_thread *thread)
{
    return thread->number % pool_count(thread->gc);
}

void sl_work_init(struct sl_gc *gc)
{
    for (uint32_t number = 0; number < SL_WORK_POOLS; number++)
        sl_lock_init(&gc->work_pools[number].lock, &gc->heap->config.lock);
}

/* Takes the oldest spans of a queue, which has that many. */
static struct sl_span_queue split(struct sl_span_queue *queue, size_t count)
{
    struct sl_span_queue front = {queue->first, .count = count};
    for (; count > 0; count--)
        front.last = sl_queue_pop(queue);
    return front;
}

/* `work` may be NULL, and the queues empty, but not all three. It empties `large_objects`. */
static void share(struct sl_gc_thread *thread, struct sl_work *work, struct sl_span_queue spans,
                  struct sl_span_queue *large_objects)
{
    struct sl_gc *gc = thread->gc;
    uint32_t number = own_number(thread);
    struct sl_work_pool *pool = &gc->work_pools[number];
    struct sl_hold hold;
    sl_lock_acquire(&pool->lock, &thread->cache->thread, &hold);
    if (work) {
        work->next = pool->shared;
        pool->shared = work;
        sl_count(&pool->shares, 1);
    }
    sl_queue_append(&pool->spans, spans);
    sl_queue_append(&pool->large_objects, *large_objects);
    if (!(sl_load(&gc->pools_with_work, relaxed) >> number & 1))
        sl_fetch_or(&gc->pools_with_work, (uint64_t)1 << number, relaxed);
    sl_lock_release(&pool->lock, &hold);
    *large_objects = (struct sl_span_queue){0};
}

/* Needs the lock. */
static struct sl_work *take_spare(struct sl_work_pool *pool)
{
    struct sl_work *work = pool->spare;
    if (work) {
        pool->spare = work->next;
        pool->least_spares = sl_min(pool->least_spares, --pool->spares);
    }
    return work;
}

static struct sl_work *empty_block(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    struct sl_work_pool *pool = &gc->work_pools[own_number(thread)];
    struct sl_hold hold;
    sl_lock_acquire(&pool->lock, &thread->cache->thread, &hold);
    struct sl_work *work = take_spare(pool);
    sl_lock_release(&pool->lock, &hold);
    /* Once memory has run out, a try for each object would be a system call for each. */
    if (!work && !sl_load(&gc->lacks_blocks, relaxed) &&
        !(work = sl_meta_alloc(&gc->heap->pages.meta, &thread->cache->thread, sizeof *work)))
        sl_store(&gc->lacks_blocks, true, relaxed);
    return work;
}

static bool make_room(struct sl_marking *marking)
{
    struct sl_gc_thread *thread =
        (struct sl_gc_thread *)((char *)marking - offsetof(struct sl_gc_thread, marking));
    const struct sl_gc *gc = thread->gc;
    uint64_t most_blocks =
        LEAST_BLOCKS + gc->cycle.start_bytes / HEAP_SHARE / sizeof(struct sl_work) / pool_count(gc);
    if (marking->work &&
        (uint64_t)sl_load(&gc->work_pools[own_number(thread)].shares, relaxed) >= most_blocks)
        return false;
    struct sl_work *work = empty_block(thread);
    if (!work)
        return false;
    if (marking->work)
        share(thread, marking->work, (struct sl_span_queue){0}, &marking->large_objects);
    marking->work = work;
    return true;
}

/* Not in a marker, since the drop-in has those too, and would then ask the CPU in every process. */
static bool has_avx512(void)
{
#ifdef __x86_64__
    __builtin_cpu_init();
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("bmi2");
#else
    return false;
#endif
}

void sl_work_init_thread(struct sl_gc_thread *thread)
{
    const struct sl_gc *gc = thread->gc;
    thread->marking = (struct sl_marking){gc->map, gc->heap->config.parameters[SL_PART_MARKER],
                                          has_avx512(), .make_room = make_room};
}

/* The thread leaves its empty block in exchange, so no pool keeps running out of them. */
static void take_block(struct sl_marking *marking, struct sl_work_pool *pool)
{
    if (marking->work) {
        marking->work->next = pool->spare;
        pool->spare = marking->work;
        pool->spares++;
    }
    marking->work = pool->shared;
    pool->shared = pool->shared->next;
    sl_count(&pool->shares, -1);
}

static bool take_from(struct sl_gc_thread *thread, uint32_t number)
{
    struct sl_work_pool *pool = &thread->gc->work_pools[number];
    struct sl_hold hold;
    sl_lock_acquire(&pool->lock, &thread->cache->thread, &hold);
    if (pool->shared)
        take_block(&thread->marking, pool);
    else if (pool->large_objects.count > 0)
        thread->marking.large_objects = split(&pool->large_objects, 1);
    else
        thread->marking.spans =
            split(&pool->spans, sl_min((pool->spans.count + 1) / 2, MOST_MOVED_SPANS));
    bool has_taken = sl_work_is_held(thread);
    /* A thread that takes the last of its own pool will soon share more, or come here again. */
    if (!pool->shared && pool->spans.count + pool->large_objects.count == 0 &&
        (!has_taken || number != own_number(thread)))
        sl_fetch_and(&thread->gc->pools_with_work, ~((uint64_t)1 << number), relaxed);
    sl_lock_release(&pool->lock, &hold);
    return has_taken;
}

/* From the thread's own pool onwards. */
bool sl_work_take(struct sl_gc_thread *thread)
{
    uint64_t later = UINT64_MAX << own_number(thread);
    for (uint64_t pools = 0; (pools = sl_load(&thread->gc->pools_with_work, relaxed));) {
        if (take_from(thread, sl_lowest_bit(pools & later ? pools & later : pools)))
            return true;
    }
    return false;
}

/* The older half of the thread's stack, or NULL. */
static struct sl_work *split_stack(struct sl_gc_thread *thread)
{
    struct sl_work *older = thread->marking.work;
    struct sl_work *newer = older && older->count > 1 ? empty_block(thread) : NULL;
    if (!newer)
        return NULL;
    newer->count = older->count / 2;
    older->count -= newer->count;
    memcpy(newer->items, older->items + older->count, newer->count * sizeof *newer->items);
    thread->marking.work = newer;
    return older;
}

void sl_work_offer(struct sl_gc_thread *thread)
{
    struct sl_marking *marking = &thread->marking;
    if (sl_load(&thread->gc->pools_with_work, relaxed) >> own_number(thread) & 1)
        return;
    struct sl_work *work = split_stack(thread);
    struct sl_span_queue spans =
        split(&marking->spans, sl_min(marking->spans.count / 2, MOST_MOVED_SPANS));
    if (work || spans.count + marking->large_objects.count > 0)
        share(thread, work, spans, &marking->large_objects);
}

void sl_work_share_all(struct sl_gc_thread *thread)
{
    struct sl_marking *marking = &thread->marking;
    if (!sl_work_is_held(thread))
        return;
    struct sl_work *work = sl_work_is_stacked(thread) ? marking->work : NULL;
    share(thread, work, marking->spans, &marking->large_objects);
    marking->spans = (struct sl_span_queue){0};
    if (work)
        marking->work = NULL;
}

/* One at a time, so that no marker waits long for the lock. */
static void free_spares(struct sl_gc_thread *thread, struct sl_work_pool *pool, bool all)
{
    for (struct sl_work *work = NULL;;) {
        struct sl_hold hold;
        sl_lock_acquire(&pool->lock, &thread->cache->thread, &hold);
        uint64_t unneeded = all && !work ? pool->spares : pool->least_spares;
        work = unneeded > 0 ? take_spare(pool) : NULL;
        pool->least_spares = work ? unneeded - 1 : pool->spares;
        sl_lock_release(&pool->lock, &hold);
        if (!work)
            return;
        sl_meta_free(&thread->gc->heap->pages.meta, &thread->cache->thread, work, sizeof *work);
    }
}

void sl_work_free_spares(struct sl_gc_thread *thread, bool all)
{
    for (uint32_t number = 0; number < pool_count(thread->gc); number++)
        free_spares(thread, &thread->gc->work_pools[number], all);
}
