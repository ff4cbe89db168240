#include "core/gc/world/world.h"

#include "core/base/os.h"
#include "core/gc/mark/mark.h"
#include "core/gc/roots/roots.h"
#include "core/gc/state/records.h"
#include "core/gc/sweep/sweep.h"
#include "core/pages/pages.h"

enum { GOING, STOPPED, STOPPED_WITH_SLEEPERS };
enum { WAKEFUL_TURNS = SL_SPIN_TURNS + SL_YIELD_TURNS };
/*
 * All threads would wait out the stopper's nap, so it yields for longer. So do the others while
 * each has a CPU, since most stops are shorter than a sleep and a wake-up.
 */
enum { MORE_YIELDS = 200 };
/* How long a stop that does not insist waits for one thread, after a first spin. */
enum { PATIENCE_NS = 5000 };

static bool is_active_mutator(const struct sl_gc_thread *thread, uint32_t status)
{
    return !thread->is_worker && (status & (SL_RUNNING | SL_BUSY));
}

bool sl_world_has_idle_cpu(const struct sl_gc *gc)
{
    uint32_t running = 0;
    SL_EACH_GC_THREAD (thread, gc)
        running += is_active_mutator(thread, sl_load(&thread->status, relaxed));
    return running < gc->heap->pages.cpus;
}

static void block_as(struct sl_gc_thread *thread, uint32_t status)
{
    if (thread->barrier_count > 0)
        sl_mark_barrier_buffer(thread);
    sl_work_share_all(thread);
    /* Release: as in sl_status_let_go(). */
    sl_store(&thread->status, status, release);
}

/* As sl_wait_turn(), with up to `more_yields` more of those. */
static void wait_wakefully(uint32_t *turns, uint32_t *more_yields)
{
    sl_wait_turn(turns);
    if (*turns == WAKEFUL_TURNS && *more_yields > 0) {
        --*turns;
        --*more_yields;
    }
}

static void await_start(struct sl_gc *gc)
{
    /* Relaxed, all: the caller reads it again. */
    uint32_t state = sl_load(&gc->stopping, relaxed);
    uint32_t yields = state == GOING || sl_load(&gc->is_oversubscribed, relaxed) ? 0 : MORE_YIELDS;
    for (uint32_t turns = 0; state != GOING; state = sl_load(&gc->stopping, relaxed)) {
        if (turns < WAKEFUL_TURNS)
            wait_wakefully(&turns, &yields);
        else if (state == STOPPED_WITH_SLEEPERS ||
                 sl_cas(&gc->stopping, &state, STOPPED_WITH_SLEEPERS, relaxed, relaxed))
            sl_sleep_on(&gc->stopping, STOPPED_WITH_SLEEPERS, 0);
    }
}

/* After a stop. As in Go, a page cache does not outlast a cycle. */
static void catch_up(struct sl_gc_thread *thread)
{
    thread->shown.marking = thread->gc->marking;
    if (thread->generation != thread->gc->generation) {
        thread->generation = thread->gc->generation;
        sl_page_cache_flush(&thread->cache->pages);
    }
}

static void unblock_from(struct sl_gc_thread *thread, uint32_t blocked)
{
    struct sl_gc *gc = thread->gc;
    for (uint32_t turns = 0;;) {
        await_start(gc);
        uint32_t status = blocked;
        /* Sequentially consistent, both: see world.h. They also pair with the releases here. */
        if (!sl_cas(&thread->status, &status, SL_RUNNING, seq_cst, relaxed))
            sl_wait_turn(&turns);
        else if (sl_load(&gc->stopping, seq_cst) != GOING)
            sl_store(&thread->status, blocked, release);
        else
            break;
    }
    catch_up(thread);
}

void sl_gc_block(struct sl_mutator *mutator)
{
    if (sl_is_running(sl_gc_thread_of(mutator)))
        block_as(sl_gc_thread_of(mutator), SL_BLOCKED);
}

void sl_gc_unblock(struct sl_mutator *mutator)
{
    if (!sl_is_running(sl_gc_thread_of(mutator)))
        unblock_from(sl_gc_thread_of(mutator), SL_BLOCKED);
    /* A marker may never catch a thread that blocks only for moments. */
    sl_gc_safepoint(mutator);
}

void sl_world_leave(struct sl_gc_thread *thread)
{
    block_as(thread, SL_BUSY);
}

void sl_world_return(struct sl_gc_thread *thread)
{
    unblock_from(thread, SL_BUSY);
}

/* All threads empty their bins at once, where the stopper would take them in turn. */
static void sit_out_stop(struct sl_gc_thread *thread)
{
    sl_gc_bins_flush(thread, thread);
    block_as(thread, SL_BLOCKED);
    unblock_from(thread, SL_BLOCKED);
}

void sl_gc_safepoint_slow(struct sl_mutator *mutator)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    /* Sequentially consistent, both: a stop whose request this erases is seen below. */
    sl_store((_Atomic uint32_t *)&mutator->safepoint_requested, 0, seq_cst);
    if (sl_load(&thread->gc->stopping, seq_cst) != GOING) {
        sit_out_stop(thread);
    } else if (sl_load(&thread->must_shrink, relaxed)) {
        sl_world_leave(thread);
        sl_stack_shrink(thread);
        sl_world_return(thread);
    } else {
        sl_roots_scan_own_stack(thread);
    }
}

void sl_world_wait_turn(struct sl_gc_thread *thread, uint32_t *turns)
{
    sl_gc_block(&thread->shown);
    sl_wait_turn(turns);
    sl_gc_unblock(&thread->shown);
}

/* False if it ran out of patience. */
static bool await_block(const struct sl_gc_thread *other, bool insists)
{
    uint64_t deadline_ns = 0;
    /* Sequentially consistent: see world.h. */
    for (uint32_t turns = 0, yields = MORE_YIELDS;
         sl_load(&other->status, seq_cst) & (SL_RUNNING | SL_HELD);) {
        if (insists || turns < SL_SPIN_TURNS) {
            wait_wakefully(&turns, &yields);
            continue;
        }
        uint64_t now_ns = sl_os_now_ns();
        deadline_ns = deadline_ns ? deadline_ns : now_ns + PATIENCE_NS;
        if (now_ns >= deadline_ns)
            return false;
        sl_pause();
    }
    return true;
}

static void restart(struct sl_gc *gc)
{
    /* Sequentially consistent, as all changes to it are: pairs with unblock_from(). */
    if (sl_exchange(&gc->stopping, GOING, seq_cst) == STOPPED_WITH_SLEEPERS)
        sl_wake(&gc->stopping, INT32_MAX);
}

/* Returns how many mutators were running, the caller among them. */
static uint32_t request_safepoints(const struct sl_gc_thread *thread)
{
    uint32_t mutators = 0;
    SL_EACH_GC_THREAD (other, thread->gc) {
        /* Sequentially consistent: see world.h. */
        uint32_t status = sl_load(&other->status, seq_cst);
        mutators += is_active_mutator(other, status);
        if (other != thread && status == SL_RUNNING)
            sl_request_safepoint(other);
    }
    return mutators;
}

bool sl_world_stop(struct sl_gc_thread *thread, bool insists)
{
    struct sl_gc *gc = thread->gc;
    /* Acquire: pairs with the store below, so that the record is seen. */
    struct sl_gc_thread *laggard = sl_load(&gc->laggard, acquire);
    if (!insists && laggard && laggard != thread && sl_is_running(laggard) &&
        sl_watch(&laggard->shown.safepoint_requested))
        return false;
    /* Sequentially consistent: see world.h. A thread that joins the list later sees this. */
    if (!sl_cas(&gc->stopping, &(uint32_t){GOING}, STOPPED, seq_cst, relaxed)) {
        sit_out_stop(thread);
        return false;
    }
    gc->stop_start_ns = sl_os_now_ns();
    uint32_t mutators = request_safepoints(thread);
    /* Threads that take turns on a CPU never answer quickly. */
    bool is_oversubscribed = mutators > gc->heap->pages.cpus;
    sl_store(&gc->is_oversubscribed, is_oversubscribed, relaxed);
    SL_EACH_GC_THREAD (other, gc) {
        if (other != thread && !await_block(other, insists || laggard || is_oversubscribed)) {
            sl_store(&gc->laggard, other, release);
            sl_record_pause(thread, "stop called off");
            restart(gc);
            return false;
        }
    }
    sl_store(&gc->laggard, NULL, relaxed);
    gc->running_mutators = mutators;
    thread->is_stopper = true;
    return true;
}

void sl_world_start(struct sl_gc_thread *thread)
{
    thread->is_stopper = false;
    restart(thread->gc);
    catch_up(thread);
}

void sl_world_synchronize(struct sl_gc_thread *thread)
{
    while (!sl_world_stop(thread, true))
        continue;
    sl_record_pause(thread, "stop to synchronize");
    sl_world_start(thread);
}
