/* Making an allocating thread start a cycle, mark or sweep. */
#include "core/base/os.h"
#include "core/base/rcu.h"
#include "core/gc/collector.h"
#include "core/gc/sweep/sweep.h"
#include "core/gc/world/world.h"

#include <spanlab/bits.h>

/* A sweep that is late for the next cycle goes this many times as fast. */
enum { LATE_SWEEP_FACTOR = 4 };

static uint64_t least_assist_bytes(const struct sl_gc *gc)
{
    return sl_max(gc->heap->config.pacer.least_assist_bytes, 1);
}

static uint64_t mark_as_assist(struct sl_gc_thread *thread, uint64_t budget_bytes,
                               enum sl_role role)
{
    uint64_t done = sl_cycle_mark(thread, budget_bytes, role);
    if (done > 0)
        sl_fetch_add(&thread->gc->assist_work_bytes, done, relaxed);
    return done;
}

static void mark_to_the_end(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    uint32_t turns = 0;
    for (uint64_t cycle = gc->cycles; gc->marking && gc->cycles == cycle;) {
        if (mark_as_assist(thread, SL_MIB, SL_WAITER) > 0) {
            turns = 0;
        } else if (gc->marking) {
            uint64_t start_ns = sl_os_now_ns();
            sl_world_wait_turn(thread, &turns);
            sl_fetch_add(&gc->waiting_ns, sl_os_now_ns() - start_ns, relaxed);
        }
    }
}

static void assist(struct sl_gc_thread *thread, uint64_t heap_bytes, uint64_t bytes)
{
    struct sl_gc *gc = thread->gc;
    int64_t owed = sl_goal_work_owed(gc, heap_bytes, bytes);
    if (owed == INT64_MAX) {
        mark_to_the_end(thread);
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
    uint64_t done =
        mark_as_assist(thread, sl_max((uint64_t)debt, least_assist_bytes(gc)), SL_ASSISTANT);
    if (gc->marking && gc->cycles == cycle)
        thread->assist_debt_bytes -= (int64_t)done;
}

static void help_marking(struct sl_gc_thread *thread, uint64_t heap_bytes, uint64_t bytes)
{
    struct sl_gc *gc = thread->gc;
    uint64_t cycle = gc->cycles;
    /* What its own barrier has shaded comes first, so that the stop is less often in vain. */
    if (sl_cycle_may_end(gc))
        mark_as_assist(thread, least_assist_bytes(gc), SL_ASSISTANT);
    if (gc->marking && gc->cycles == cycle)
        assist(thread, heap_bytes, bytes);
}

/*
 * What the slow path of an explicit-free heap does now and then. Any of it may take a system call,
 * and so may the next push or mark if the pool of metadata has no room.
 */
static void keep_house(struct sl_gc_thread *thread)
{
    struct sl_cache *cache = thread->cache;
    sl_rcu_settle();
    if (!cache->thread.untended && !sl_cache_has_moved(cache) &&
        sl_meta_has_room(&cache->heap->pages.meta))
        return;
    sl_world_leave(thread);
    sl_cache_follow_thread(cache);
    sl_tend_central(&cache->heap->config.central, &cache->thread);
    sl_meta_make_room(&cache->heap->pages.meta);
    sl_world_return(thread);
}

/* A cycle waits for the sweep to end, so that no one allocation does it all, unless at a limit. */
static void start_cycle(struct sl_gc_thread *thread, uint64_t heap_bytes, uint64_t coming_bytes)
{
    struct sl_gc *gc = thread->gc;
    uint64_t cycles = gc->cycles;
    if ((heap_bytes >= gc->ceiling_bytes ||
         sl_sweep_some(thread, LATE_SWEEP_FACTOR * sl_sweep_budget(gc, coming_bytes))) &&
        gc->cycles == cycles)
        sl_cycle_start(thread, heap_bytes >= gc->goal_bytes ? SL_OVERDUE : SL_DUE);
    if (gc->cycles == cycles + 1 && heap_bytes >= gc->ceiling_bytes)
        mark_to_the_end(thread);
}

uint64_t sl_pace_report(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    uint64_t bytes = thread->unpaced_bytes;
    if (thread->unpaced_scannable_bytes > 0)
        sl_fetch_add(&gc->scannable_bytes, thread->unpaced_scannable_bytes, relaxed);
    thread->unpaced_bytes = thread->unpaced_scannable_bytes = 0;
    thread->unassisted_bytes += gc->marking ? bytes : 0;
    return sl_fetch_add(&gc->heap_bytes, bytes, relaxed) + bytes;
}

void sl_pace(struct sl_gc_thread *thread, uint64_t coming_bytes)
{
    struct sl_gc *gc = thread->gc;
    keep_house(thread);
    if (thread->drawn_bytes >= gc->pace_bytes)
        sl_gc_bins_count_used(thread);
    uint64_t heap_bytes = sl_limit_pressure(gc, sl_pace_report(thread) + coming_bytes);
    uint64_t bytes = thread->unassisted_bytes;
    thread->unassisted_bytes = 0;
    if (gc->marking)
        help_marking(thread, heap_bytes, bytes);
    else if (heap_bytes >= gc->trigger_bytes)
        start_cycle(thread, heap_bytes, coming_bytes);
    else
        sl_sweep_on_course(thread, heap_bytes);
}
