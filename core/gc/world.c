#include "core/gc/world.h"

#include "core/gc/roots.h"
#include "core/gc/work.h"

enum { GOING, STOPPED, STOPPED_WITH_SLEEPERS };
/* Most stops are shorter than a sleep and a wake-up. */
enum { WAKEFUL_TURNS = SL_SPIN_TURNS + SL_YIELD_TURNS };
/* All threads would wait out the stopper's nap, so it yields for longer than others do. */
enum { STOPPER_YIELDS = 200 };

void sl_world_summon(struct sl_gc_thread *thread)
{
    /* Sequentially consistent: see sl_gc_answer(). */
    sl_store((_Atomic uint32_t *)&thread->shown.summoned, 1, seq_cst);
}

bool sl_world_has_idle_cpu(const struct sl_gc *gc)
{
    uint32_t running = 0;
    SL_EACH_GC_THREAD (thread, gc)
        running += !thread->is_worker && sl_load(&thread->status, relaxed) == SL_RUNNING;
    return running < gc->heap->pages.cpus;
}

bool sl_world_hold(struct sl_gc_thread *thread)
{
    uint32_t status = SL_BLOCKED;
    /* Acquire: pairs with sl_gc_block(), so that the stack is seen as it was left. */
    return sl_cas(&thread->status, &status, SL_HELD, acquire, relaxed);
}

void sl_world_let_go(struct sl_gc_thread *thread)
{
    /* Release: pairs with sl_gc_unblock() and sl_world_stop(). */
    sl_store(&thread->status, SL_BLOCKED, release);
}

void sl_gc_block(struct sl_mutator *mutator)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    sl_work_share_all(thread, thread);
    sl_world_let_go(thread);
}

static void await_start(struct sl_gc *gc)
{
    /* Relaxed, all: the caller reads it again. */
    uint32_t state = GOING;
    for (uint32_t turns = 0; (state = sl_load(&gc->stopping, relaxed)) != GOING;) {
        if (turns < WAKEFUL_TURNS)
            sl_wait_turn(&turns);
        else if (state == STOPPED_WITH_SLEEPERS ||
                 sl_cas(&gc->stopping, &state, STOPPED_WITH_SLEEPERS, relaxed, relaxed))
            sl_sleep_on(&gc->stopping, STOPPED_WITH_SLEEPERS, 0);
    }
}

void sl_gc_unblock(struct sl_mutator *mutator)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    struct sl_gc *gc = thread->gc;
    for (uint32_t turns = 0;;) {
        await_start(gc);
        uint32_t status = SL_BLOCKED;
        /* Sequentially consistent, both: see world.h. They also pair with the releases here. */
        if (!sl_cas(&thread->status, &status, SL_RUNNING, seq_cst, relaxed))
            sl_wait_turn(&turns);
        else if (sl_load(&gc->stopping, seq_cst) != GOING)
            sl_world_let_go(thread);
        else
            break;
    }
    mutator->marking = gc->marking;
}

void sl_gc_answer(struct sl_mutator *mutator)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    /* Sequentially consistent, both: a stop whose summons this erases is seen below. */
    sl_store((_Atomic uint32_t *)&mutator->summoned, 0, seq_cst);
    if (sl_load(&thread->gc->stopping, seq_cst) != GOING) {
        sl_gc_block(mutator);
        sl_gc_unblock(mutator);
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

static void await_block(const struct sl_gc_thread *other)
{
    /* Sequentially consistent: see world.h. */
    for (uint32_t turns = 0, yields = 0; sl_load(&other->status, seq_cst) != SL_BLOCKED;) {
        if (turns == WAKEFUL_TURNS && ++yields < STOPPER_YIELDS)
            turns--;
        sl_wait_turn(&turns);
    }
}

bool sl_world_stop(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    uint32_t state = GOING;
    /* Sequentially consistent, all: see world.h. A thread that joins the list later sees this. */
    if (!sl_cas(&gc->stopping, &state, STOPPED, seq_cst, relaxed)) {
        sl_gc_block(&thread->shown);
        sl_gc_unblock(&thread->shown);
        return false;
    }
    SL_EACH_GC_THREAD (other, gc) {
        if (other != thread && sl_load(&other->status, seq_cst) == SL_RUNNING)
            sl_world_summon(other);
    }
    SL_EACH_GC_THREAD (other, gc) {
        if (other != thread)
            await_block(other);
    }
    thread->is_stopper = true;
    return true;
}

void sl_world_start(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    thread->is_stopper = false;
    thread->shown.marking = gc->marking;
    /* Sequentially consistent, as all changes to it are: pairs with sl_gc_unblock(). */
    if (sl_exchange(&gc->stopping, GOING, seq_cst) == STOPPED_WITH_SLEEPERS)
        sl_wake(&gc->stopping, INT32_MAX);
}
