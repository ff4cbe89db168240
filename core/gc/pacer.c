#include "core/gc/pacer.h"

#include "core/base/os.h"
#include "core/base/rcu.h"
#include "core/gc/cycle.h"
#include "core/gc/goal.h"
#include "core/gc/sweep_pace.h"
#include "core/gc/world.h"

#include <spanlab/bits.h>

static uint64_t mark_as_assist(struct sl_gc_thread *thread, uint64_t budget_bytes)
{
    uint64_t done = sl_cycle_mark(thread, budget_bytes, false);
    sl_fetch_add(&thread->gc->assist_work_bytes, done, relaxed);
    return done;
}

static void assist(struct sl_gc_thread *thread, uint64_t heap_bytes, uint64_t bytes)
{
    struct sl_gc *gc = thread->gc;
    int64_t owed = sl_goal_work_owed(gc, heap_bytes, bytes);
    if (owed == INT64_MAX) {
        uint32_t turns = 0;
        for (uint64_t cycle = gc->cycles; gc->marking && gc->cycles == cycle;) {
            uint64_t done = mark_as_assist(thread, sl_goal_least_assist_bytes(gc));
            turns = done > 0 ? 0 : turns;
            if (done == 0 && gc->marking)
                sl_world_wait_turn(thread, &turns);
        }
        return;
    }
    int64_t debt = thread->assist_debt_bytes += owed;
    int64_t credit = sl_load(&gc->credit_bytes, relaxed);
    if (debt > 0 && credit > 0) {
        credit = credit < debt ? credit : debt;
        sl_fetch_sub(&gc->credit_bytes, credit, relaxed);
        debt = thread->assist_debt_bytes -= credit;
    }
    if (debt <= 0)
        return;
    uint64_t cycle = gc->cycles;
    uint64_t done = mark_as_assist(thread, sl_max((uint64_t)debt, sl_goal_least_assist_bytes(gc)));
    if (gc->marking && gc->cycles == cycle)
        thread->assist_debt_bytes -= (int64_t)done;
}

static void help_marking(struct sl_gc_thread *thread, uint64_t heap_bytes, uint64_t bytes)
{
    struct sl_gc *gc = thread->gc;
    uint64_t cycle = gc->cycles;
    /* What its own barrier has shaded comes first, so that the stop is less often in vain. */
    if (sl_cycle_may_end(gc))
        mark_as_assist(thread, sl_goal_least_assist_bytes(gc));
    if (gc->marking && gc->cycles == cycle)
        assist(thread, heap_bytes, bytes);
}

/* What the slow path of an explicit-free heap does now and then. */
static void keep_house(struct sl_gc_thread *thread)
{
    struct sl_cache *cache = thread->cache;
    sl_rcu_settle();
    sl_cache_follow_thread(cache);
    /* A grace period may be long, and the cache is the stopper's while this thread is blocked. */
    struct sl_thread own = {.untended = cache->thread.untended};
    if (own.untended) {
        cache->thread.untended = NULL;
        sl_gc_block(&thread->shown);
        sl_tend_central(&cache->heap->config.central, &own);
        sl_gc_unblock(&thread->shown);
    }
}

void sl_pace(struct sl_gc_thread *thread, uint64_t coming_bytes)
{
    struct sl_gc *gc = thread->gc;
    keep_house(thread);
    int64_t drawn = (int64_t)thread->unpaced_bytes;
    uint64_t bytes = drawn > 0 ? (uint64_t)drawn : 0;
    thread->unpaced_bytes -= bytes;
    if (thread->unpaced_scannable_bytes > 0 && gc->heap->config.pacer == SL_PACER_PROPORTIONAL)
        sl_fetch_add(&gc->scannable_bytes, (uint64_t)thread->unpaced_scannable_bytes, relaxed);
    thread->unpaced_scannable_bytes = 0;
    uint64_t heap_bytes = sl_fetch_add(&gc->heap_bytes, bytes, relaxed) + bytes + coming_bytes;
    if (gc->marking)
        help_marking(thread, heap_bytes, bytes);
    else if (heap_bytes >= gc->trigger_bytes)
        sl_cycle_start(thread, false);
    else
        sl_sweep_on_course(thread, heap_bytes);
}
