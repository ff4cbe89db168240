/*
 * Marking is over when no thread has a grey object, which only a stop can tell. A mutator that
 * finds no work, or a worker in its stead, therefore stops the world and gathers what the barriers
 * have shaded. If that leads to more than a little, it starts the world again and marking goes on.
 * It must end, since objects only get darker and new ones are black. The insertion barrier alone
 * has no such choice: its stacks must be scanned again, and all that they lead to marked, within
 * one stop.
 */
#include "core/base/os.h"
#include "core/gc/collector.h"
#include "core/gc/mark/mark.h"
#include "core/gc/roots/roots.h"
#include "core/gc/state/records.h"
#include "core/gc/sweep/sweep.h"
#include "core/gc/world/world.h"

enum { MOST_WORK_IN_STOP_BYTES = 4096, LIMIT_RELEASE_PERIOD_NS = 50000000 };

static void wake_workers(struct sl_gc *gc)
{
    sl_fetch_add(&gc->bell, 1, relaxed);
    sl_wake(&gc->bell, INT32_MAX);
}

static void finish_sweeping(struct sl_gc_thread *thread)
{
    sl_sweep_some(thread, UINT64_MAX);
    for (uint32_t turns = 0; sl_load(&thread->gc->ending_spans, relaxed) > 0;)
        sl_world_wait_turn(thread, &turns);
}

/* A central that is out of metadata may have kept spans back, and those still have old marks. */
static bool all_is_swept(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    uint64_t pages = 0;
    SL_EACH_GC_THREAD (other, gc)
        pages += other->swept_pages;
    if (pages != gc->unswept_pages)
        sl_sweep_begin_pass(gc);
    return pages == gc->unswept_pages && sl_load(&gc->ending_spans, relaxed) == 0;
}

/* In a stop: empties all bins, and brings heap_bytes up to date. */
static void settle_threads(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    SL_EACH_GC_THREAD (other, gc)
        sl_gc_bins_flush(thread, other);
    uint64_t bytes = 0;
    SL_EACH_GC_THREAD (other, gc) {
        bytes += other->unpaced_bytes;
        gc->limit.unused_bytes += other->unused_bytes;
        other->unused_bytes = 0;
        other->unpaced_bytes = other->unpaced_swept_pages = other->unpaced_scannable_bytes = 0;
        other->unassisted_bytes = 0;
        other->assist_debt_bytes = 0;
    }
    sl_fetch_add(&gc->heap_bytes, bytes, relaxed);
}

static uint64_t take_pause_ns(struct sl_gc *gc)
{
    uint64_t ns = gc->unassigned_pause_ns;
    gc->unassigned_pause_ns = 0;
    return ns;
}

void sl_cycle_start(struct sl_gc_thread *thread, enum sl_urgency urgency)
{
    struct sl_gc *gc = thread->gc;
    uint64_t cycles = gc->cycles;
    finish_sweeping(thread);
    if (gc->marking || gc->cycles != cycles || !sl_world_stop(thread, urgency != SL_DUE))
        return;
    bool starting = all_is_swept(thread);
    if (starting) {
        settle_threads(thread);
        gc->cycles++;
        gc->marking = true;
        gc->cycle = (struct sl_cycle){urgency == SL_FORCED, gc->stop_start_ns,
                                      .start_bytes = sl_load(&gc->heap_bytes, relaxed)};
        sl_store(&gc->lacks_blocks, false, relaxed);
        sl_goal_begin(gc);
        sl_roots_begin(thread);
        if (gc->config.barrier == SL_BARRIER_DELETION)
            sl_roots_scan_stacks(thread, true);
        sl_work_share_all(thread);
        gc->cycle.mark_start_ns = sl_record_pause(thread, "stop to start");
        gc->cycle.first_pause_ns = take_pause_ns(gc);
    } else {
        sl_record_pause(thread, "stop in vain");
    }
    sl_world_start(thread);
    if (starting)
        wake_workers(gc);
}

static uint64_t take_marked_bytes(struct sl_gc *gc)
{
    uint64_t bytes = 0;
    SL_EACH_GC_THREAD (thread, gc) {
        bytes += thread->marked_bytes;
        thread->marked_bytes = 0;
    }
    return bytes;
}

/* check=on: marks again from the roots, within the stop. Returns the bytes that are reachable. */
static uint64_t verify(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    gc->verifying = true;
    sl_roots_begin(thread);
    sl_roots_scan_stacks(thread, true);
    while (!sl_roots_are_scanned(gc))
        sl_roots_scan_some(thread);
    sl_verify_rest(thread);
    gc->verifying = false;
    return take_marked_bytes(gc);
}

/* In a stop. False if there is too much left to do there. */
static bool mark_the_rest(struct sl_gc_thread *thread)
{
    struct sl_gc *gc = thread->gc;
    bool rescanning = gc->config.barrier == SL_BARRIER_INSERTION;
    /* Each thread shared its grey objects as it blocked. */
    sl_mark_barrier_buffer(thread);
    sl_roots_scan_stacks(thread, rescanning);
    uint64_t bytes = sl_mark_drain(thread, rescanning ? UINT64_MAX : MOST_WORK_IN_STOP_BYTES);
    sl_work_share_all(thread);
    bool done = !sl_work_is_shared(gc) && sl_globals_are_scanned(gc);
    if (done)
        settle_threads(thread);
    sl_fetch_add(&gc->work_bytes, bytes, relaxed);
    return done;
}

static void begin_sweeping(struct sl_gc *gc)
{
    gc->marking = false;
    gc->generation += 2;
    gc->unswept_pages = 0;
    SL_EACH_GC_THREAD (thread, gc) {
        gc->unswept_pages += (uint64_t)thread->listed_pages;
        thread->swept_pages = 0;
    }
    sl_store(&gc->swept_pages, 0, relaxed);
    sl_store(&gc->reclaimed_pages, 0, relaxed);
    sl_sweep_begin_pass(gc);
    sl_sweep_buffer_turn(&gc->sweep_buffer);
}

bool sl_cycle_may_end(const struct sl_gc *gc)
{
    /* Relaxed, as is all that decides to try an end: the stop finds out the truth. */
    return gc->marking && sl_load(&gc->markers, relaxed) == 0 && !sl_work_is_shared(gc) &&
           sl_roots_are_scanned(gc);
}

void sl_cycle_try_to_end(struct sl_gc_thread *thread, bool insists)
{
    struct sl_gc *gc = thread->gc;
    if (!sl_world_stop(thread, insists))
        return;
    if (!mark_the_rest(thread)) {
        sl_record_pause(thread, "stop in vain");
        sl_world_start(thread);
        return;
    }
    struct sl_outcome outcome = {.mark_end_ns = gc->stop_start_ns,
                                 .end_bytes = sl_load(&gc->heap_bytes, relaxed),
                                 .goal_bytes = gc->goal_bytes,
                                 .stack_bytes = sl_roots_stack_bytes(gc),
                                 .global_bytes = gc->globals.bytes};
    uint64_t traced_bytes = take_marked_bytes(gc);
    uint64_t reachable_bytes = gc->heap->config.check ? verify(thread) : UINT64_MAX;
    begin_sweeping(gc);
    sl_goal_end(gc, traced_bytes, outcome.stack_bytes);
    outcome.floating_bytes = gc->marked_bytes - sl_min(gc->marked_bytes, reachable_bytes);
    gc->last_end_ns = sl_record_pause(thread, "stop to finish");
    gc->cycle.later_pause_ns = take_pause_ns(gc);
    sl_record_cycle(gc, &outcome);
    bool has_idle_cpu =
        gc->config.sweep == SL_SWEEP_EAGER && gc->running_mutators < gc->heap->pages.cpus;
    gc->sweeps_at_once = has_idle_cpu;
    bool releases = gc->config.memory_limit_bytes && gc->last_end_ns >= gc->limit.next_release_ns;
    if (releases)
        gc->limit.next_release_ns = gc->last_end_ns + LIMIT_RELEASE_PERIOD_NS;
    sl_world_start(thread);
    if (has_idle_cpu)
        wake_workers(gc);
    if (gc->config.gctrace) {
        char text[SL_GCTRACE_BYTES] = "";
        sl_record_format(gc, &outcome, text);
        sl_world_leave(thread);
        sl_os_write(2, text);
        sl_world_return(thread);
    }
    if (releases)
        sl_gc_release_metadata_for_limit(thread);
}

static uint64_t mark_some(struct sl_gc_thread *thread, uint64_t budget_bytes, bool background)
{
    struct sl_gc *gc = thread->gc;
    struct sl_moment start = sl_record_moment(thread);
    sl_fetch_add(&gc->markers, 1, relaxed);
    sl_roots_scan_own_stack(thread);
    uint64_t bytes = 0;
    for (uint64_t step = 1; step > 0 && bytes < budget_bytes && !sl_load(&gc->stopping, relaxed);
         bytes += step) {
        step = sl_mark_drain(thread, budget_bytes - bytes);
        if (step == 0)
            step = sl_roots_scan_some(thread);
    }
    sl_work_share_all(thread);
    if (bytes > 0) {
        sl_fetch_add(&gc->work_bytes, bytes, relaxed);
        sl_record_marking(thread, background, start);
    }
    sl_fetch_sub(&gc->markers, 1, relaxed);
    return bytes;
}

uint64_t sl_cycle_mark(struct sl_gc_thread *thread, uint64_t budget_bytes, enum sl_role role)
{
    struct sl_gc *gc = thread->gc;
    sl_mark_barrier_buffer(thread);
    /* Threads that find nothing to do write nothing that is shared. */
    bool has_work = sl_work_is_held(thread) || sl_work_is_shared(gc) || !sl_roots_are_scanned(gc);
    uint64_t bytes = has_work ? mark_some(thread, budget_bytes, role == SL_WORKER) : 0;
    if (role != SL_WORKER && sl_cycle_may_end(gc))
        sl_cycle_try_to_end(thread, role == SL_WAITER);
    else
        sl_gc_safepoint(&thread->shown);
    return bytes;
}

void sl_cycle_complete(struct sl_gc_thread *thread, uint64_t cycle)
{
    enum { STEP_BYTES = 65536, MOST_FAILED_STARTS = 100 };
    struct sl_gc *gc = thread->gc;
    for (uint32_t turns = 0, starts = 0;
         gc->cycles - gc->marking < cycle && starts < MOST_FAILED_STARTS;) {
        if (!gc->marking) {
            sl_cycle_start(thread, SL_FORCED);
            starts++;
        } else if (sl_cycle_mark(thread, STEP_BYTES, SL_WAITER) > 0) {
            turns = 0;
        } else {
            sl_world_wait_turn(thread, &turns);
        }
    }
    finish_sweeping(thread);
    /* Other sweepers may have spans in hand, unless the next cycle has begun. */
    if (gc->cycles == cycle && !gc->marking) {
        sl_world_synchronize(thread);
        finish_sweeping(thread);
    }
}

void sl_gc_collect(struct sl_mutator *mutator)
{
    struct sl_gc_thread *thread = sl_gc_thread_of(mutator);
    sl_cycle_complete(thread, thread->gc->cycles + 1);
}
