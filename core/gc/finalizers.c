/* Adding, cancelling and running finalizers. The first one starts the thread that runs them. */
#include "core/gc/collector.h"
#include "core/gc/roots/roots.h"
#include "core/gc/world/world.h"

#include <errno.h>

/* With more objects' finalizers due, those who add more give the thread time to catch up. */
enum { MOST_DUE = 65536 };

/* Guarded as its anchor's pointers are. */
struct sl_finalizer {
    struct sl_anchor *anchor; /* constant */
    struct sl_finalizer *next, *previous;
    void *argument;
    sl_finalizer_function *function; /* NULL once it has left the list */
};

/* In its class. */
enum { RECORD_BYTES = (sizeof(struct sl_finalizer) + 15) / 16 * 16 };

static const struct sl_type finalizer_type = {sizeof(struct sl_finalizer), (const uint64_t[]){0xf}};

/* Afterwards the handle keeps nothing alive but the anchor. */
static void take_out(struct sl_mutator *mutator, struct sl_finalizer *finalizer)
{
    struct sl_finalizer *previous = finalizer->previous;
    sl_gc_write(mutator, previous ? &previous->next : &finalizer->anchor->finalizers,
                finalizer->next);
    if (finalizer->next)
        sl_gc_write(mutator, &finalizer->next->previous, previous);
    sl_gc_write(mutator, &finalizer->next, NULL);
    sl_gc_write(mutator, &finalizer->previous, NULL);
    sl_gc_write(mutator, &finalizer->argument, NULL);
    finalizer->function = NULL;
}

/* The function of the next that is due, with its argument in *argument; or NULL. */
static sl_finalizer_function *take_due(struct sl_gc_thread *thread, void **argument)
{
    struct sl_anchors *anchors = &thread->gc->anchors;
    struct sl_hold hold;
    sl_lock_acquire(&anchors->lock, &thread->cache->thread, &hold);
    struct sl_anchor *anchor = anchors->first_due;
    sl_finalizer_function *function = anchor ? anchor->finalizers->function : NULL;
    if (anchor) {
        *argument = anchor->finalizers->argument;
        take_out(&thread->shown, anchor->finalizers);
        sl_count(&anchors->started, 1);
    }
    if (anchor && !anchor->finalizers) {
        sl_gc_write(&thread->shown, &anchors->first_due, anchor->next_due);
        sl_gc_write(&thread->shown, &anchor->next_due, NULL);
        sl_count(&anchors->due_count, -1);
    }
    sl_lock_release(&anchors->lock, &hold);
    return function;
}

/* False if none is due. A safepoint. */
static bool run_next(struct sl_gc_thread *thread)
{
    void **argument = sl_gc_push(&thread->shown, 1);
    sl_finalizer_function *function = take_due(thread, argument);
    if (function) {
        thread->is_finalizing = true;
        function(&thread->shown, *argument);
        thread->is_finalizing = false;
        /* Release: pairs with sl_gc_run_finalizers(), whose caller then sees what it did. */
        sl_fetch_add(&thread->gc->anchors.finished, 1, release);
    }
    sl_gc_pop(&thread->shown, argument);
    sl_gc_safepoint(&thread->shown);
    return function != NULL;
}

void sl_gc_run_finalizers(struct sl_mutator *mutator)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    const struct sl_anchors *anchors = &thread->gc->anchors;
    for (uint32_t turns = 0; !thread->is_finalizing; sl_world_wait_turn(thread, &turns)) {
        while (run_next(thread))
            continue;
        /* In this order, so that the two are equal only if none was running in between. */
        int64_t finished = sl_load(&anchors->finished, acquire);
        if (finished == sl_load(&anchors->started, relaxed))
            return;
    }
}

/* If so, the thread must end at once. */
static bool gives_up(struct sl_anchors *anchors)
{
    if (!sl_load(&anchors->is_paused, relaxed))
        return false;
    sl_mutex_acquire(&anchors->thread_mutex);
    bool ends = sl_load(&anchors->is_paused, relaxed);
    sl_store(&anchors->is_started, !ends, relaxed);
    sl_mutex_release(&anchors->thread_mutex);
    return ends;
}

/* The key lets a finalizer attach, as a callback does that does not know its thread. */
static void *run_all(void *record)
{
    struct sl_gc_thread *thread = record;
    struct sl_anchors *anchors = &thread->gc->anchors;
    sl_helpers_disown();
    sl_thread_key_set(thread->gc->key, thread);
    /* Acquire: pairs with those who ring it, so that no sleep begins after a ring. */
    for (uint32_t bell = sl_load(&anchors->bell, acquire); !gives_up(anchors);
         bell = sl_load(&anchors->bell, acquire)) {
        sl_gc_unblock(&thread->shown);
        while (!sl_load(&anchors->is_paused, relaxed) && run_next(thread))
            continue;
        sl_gc_block(&thread->shown);
        if (!sl_load(&anchors->is_paused, relaxed))
            sl_sleep_on(&anchors->bell, bell, 0);
    }
    sl_thread_key_set(thread->gc->key, NULL);
    return NULL;
}

/* Needs thread_mutex. Returns 0 or an error number. An earlier thread has given up by now. */
static int start_thread(struct sl_anchors *anchors)
{
    if (sl_load(&anchors->is_started, relaxed) || sl_load(&anchors->is_paused, relaxed))
        return 0;
    if (anchors->has_handle)
        sl_os_thread_join(anchors->handle);
    int status = sl_os_thread_start(&anchors->handle, run_all, anchors->thread);
    sl_store(&anchors->is_started, anchors->has_handle = status == 0, relaxed);
    return status;
}

void sl_finalizers_pause(struct sl_gc *gc, bool pauses)
{
    struct sl_anchors *anchors = &gc->anchors;
    sl_mutex_acquire(&anchors->thread_mutex);
    sl_store(&anchors->is_paused, pauses, relaxed);
    if (anchors->thread)
        (void)start_thread(anchors);
    sl_mutex_release(&anchors->thread_mutex);
    /* Release: pairs with run_all(). */
    sl_fetch_add(&anchors->bell, 1, release);
    sl_wake(&anchors->bell, 1);
}

void sl_finalizers_end(struct sl_gc *gc)
{
    sl_finalizers_pause(gc, true);
    if (gc->anchors.has_handle)
        sl_os_thread_join(gc->anchors.handle);
    gc->anchors.has_handle = false;
}

/* False and errno if it cannot. A safepoint. */
static bool provide_thread(struct sl_gc_thread *thread)
{
    struct sl_anchors *anchors = &thread->gc->anchors;
    if (sl_load(&anchors->is_started, relaxed))
        return true;
    sl_world_leave(thread);
    sl_mutex_acquire(&anchors->thread_mutex);
    if (!anchors->thread)
        anchors->thread = sl_gc_thread_take(thread->gc);
    int status = anchors->thread ? start_thread(anchors) : ENOMEM;
    sl_mutex_release(&anchors->thread_mutex);
    sl_world_return(thread);
    errno = status ? status : errno;
    return status == 0;
}

/*
 * Many threads could outrun the one for ever. The wait is short and fixed, since the caller may
 * hold a lock that the finalizers need.
 */
static void let_catch_up(struct sl_gc_thread *thread)
{
    if (!thread->is_finalizing && sl_load(&thread->gc->anchors.due_count, relaxed) > MOST_DUE)
        sl_world_wait_turn(thread, &(uint32_t){SL_SPIN_TURNS + SL_YIELD_TURNS});
}

static void put_in(struct sl_gc_thread *thread, struct sl_finalizer *finalizer,
                   struct sl_anchor *anchor)
{
    struct sl_mutator *mutator = &thread->shown;
    struct sl_hold hold;
    sl_gc_write(mutator, &finalizer->anchor, anchor);
    sl_lock_acquire(&sl_stripe_of(thread->gc, anchor->span)->lock, &thread->cache->thread, &hold);
    sl_gc_write(mutator, &finalizer->next, anchor->finalizers);
    if (finalizer->next)
        sl_gc_write(mutator, &finalizer->next->previous, finalizer);
    sl_gc_write(mutator, &anchor->finalizers, finalizer);
    sl_stripe_of(thread->gc, anchor->span)->record_bytes += RECORD_BYTES;
    sl_lock_release(&sl_stripe_of(thread->gc, anchor->span)->lock, &hold);
}

struct sl_finalizer *sl_gc_add_finalizer(struct sl_mutator *mutator, void *object,
                                         sl_finalizer_function *function, void *argument)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    struct sl_place place = sl_place_of(thread->gc, object);
    struct sl_place other = sl_place_of(thread->gc, argument);
    if (!function || !place.span || (other.span == place.span && other.index == place.index)) {
        errno = EINVAL;
        return NULL;
    }
    void **roots = sl_hold_root(mutator, object);
    sl_hold_root(mutator, argument);
    let_catch_up(thread);
    struct sl_anchor *anchor = provide_thread(thread) ? sl_anchor_provide(thread, place) : NULL;
    struct sl_finalizer *finalizer = anchor ? sl_gc_alloc(mutator, &finalizer_type) : NULL;
    if (finalizer) {
        finalizer->function = function;
        sl_gc_write(mutator, &finalizer->argument, argument);
        put_in(thread, finalizer, anchor);
    }
    sl_gc_pop(mutator, roots);
    return finalizer;
}

bool sl_gc_cancel_finalizer(struct sl_mutator *mutator, struct sl_finalizer *finalizer)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    struct sl_anchor *anchor = finalizer->anchor;
    struct sl_hold hold;
    sl_lock_acquire(&sl_stripe_of(thread->gc, anchor->span)->lock, &thread->cache->thread, &hold);
    bool cancels = !sl_load(&anchor->is_dead, relaxed) && finalizer->function;
    if (cancels) {
        take_out(mutator, finalizer);
        sl_stripe_of(thread->gc, anchor->span)->record_bytes -= RECORD_BYTES;
    }
    sl_lock_release(&sl_stripe_of(thread->gc, anchor->span)->lock, &hold);
    return cancels;
}
