/*
 * As in Go, the goal is the heap's size when marking should end: what the last cycle marked, plus
 * gogc percent of that and the roots. The cycle starts somewhat before. How far before follows from
 * how much the last ones leaned on assists.
 */
#include "core/gc/pacer.h"

#include "core/base/os.h"
#include "core/base/rcu.h"
#include "core/gc/cycle.h"
#include "core/gc/sweep_pace.h"
#include "core/gc/world.h"

#include <spanlab/bits.h>

/* At gogc=100. */
#define LEAST_GOAL_BYTES (4 * SL_MIB)

enum { LEAST_ASSIST_BYTES = 16384 };

void sl_pacer_begin(struct sl_gc *gc)
{
    sl_store(&gc->work_bytes, 0, relaxed);
    sl_store(&gc->assist_work_bytes, 0, relaxed);
    sl_store(&gc->credit_bytes, 0, relaxed);
    sl_store(&gc->assist_ns, 0, relaxed);
    sl_store(&gc->background_ns, 0, relaxed);
}

void sl_pacer_end(struct sl_gc *gc, uint64_t root_bytes)
{
    uint64_t gogc = gc->heap->config.gogc;
    uint64_t marked = gc->marked_bytes;
    gc->expected_work_bytes = sl_load(&gc->work_bytes, relaxed);
    bool assisted = 4 * sl_load(&gc->assist_work_bytes, relaxed) > gc->expected_work_bytes;
    gc->trigger_percent = assisted ? sl_max(gc->trigger_percent - 5, SL_EARLIEST_PERCENT)
                                   : sl_min(gc->trigger_percent + 5, SL_LATEST_PERCENT);
    gc->goal_bytes = gc->trigger_bytes = UINT64_MAX;
    if (gogc != SL_GOGC_OFF) {
        gc->goal_bytes =
            sl_max(marked + (marked + root_bytes) / 100 * gogc, LEAST_GOAL_BYTES * gogc / 100);
        gc->trigger_bytes = marked + (gc->goal_bytes - marked) / 100 * gc->trigger_percent;
    }
    sl_store(&gc->heap_bytes, marked, relaxed);
    if (gc->goal_bytes > sl_load(&gc->highest_goal_bytes, relaxed))
        sl_store(&gc->highest_goal_bytes, gc->goal_bytes, relaxed);
}

/* The marking that `bytes` of allocation must pay for, if it is to end in time; or INT64_MAX. */
static int64_t work_owed(const struct sl_gc *gc, uint64_t heap_bytes, uint64_t bytes)
{
    uint64_t done = sl_load(&gc->work_bytes, relaxed);
    uint64_t work = gc->expected_work_bytes;
    uint64_t goal = gc->goal_bytes;
    if (goal == UINT64_MAX)
        return 0;
    /* More is alive than last time. At worst it is everything, and for that the heap may grow. */
    if (done >= work || heap_bytes >= goal) {
        work = sl_max(gc->cycle.start_bytes, done + LEAST_ASSIST_BYTES);
        goal = sl_max(goal, gc->cycle.start_bytes) / 10 * 11;
    }
    if (heap_bytes >= goal)
        return INT64_MAX;
    double share = (double)bytes / (double)sl_max(goal - heap_bytes, bytes + 1);
    return (int64_t)(share * (double)(work - done)) + 1;
}

static uint64_t mark_as_assist(struct sl_gc_thread *thread, uint64_t budget_bytes)
{
    uint64_t done = sl_cycle_mark(thread, budget_bytes, false);
    sl_fetch_add(&thread->gc->assist_work_bytes, done, relaxed);
    return done;
}

static void assist(struct sl_gc_thread *thread, uint64_t heap_bytes, uint64_t bytes)
{
    struct sl_gc *gc = thread->gc;
    int64_t owed = work_owed(gc, heap_bytes, bytes);
    if (owed == INT64_MAX) {
        uint32_t turns = 0;
        for (uint64_t cycle = gc->cycles; gc->marking && gc->cycles == cycle;) {
            uint64_t done = mark_as_assist(thread, LEAST_ASSIST_BYTES);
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
    uint64_t done = mark_as_assist(thread, sl_max((uint64_t)debt, LEAST_ASSIST_BYTES));
    if (gc->marking && gc->cycles == cycle)
        thread->assist_debt_bytes -= (int64_t)done;
}

static void help_marking(struct sl_gc_thread *thread, uint64_t heap_bytes, uint64_t bytes)
{
    struct sl_gc *gc = thread->gc;
    uint64_t cycle = gc->cycles;
    /* What its own barrier has shaded comes first, so that the stop is less often in vain. */
    if (sl_cycle_may_end(gc))
        mark_as_assist(thread, LEAST_ASSIST_BYTES);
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
    uint64_t heap_bytes = sl_fetch_add(&gc->heap_bytes, bytes, relaxed) + bytes + coming_bytes;
    if (gc->marking)
        help_marking(thread, heap_bytes, bytes);
    else if (heap_bytes >= gc->trigger_bytes)
        sl_cycle_start(thread, false);
    else
        sl_sweep_on_course(thread, heap_bytes);
}
