/*
 * Marking gets a quarter of the CPUs: a worker for every four, and one that marks part of the time
 * for any that are left over. The first worker also sweeps what the mutators have not, starts a
 * cycle when there has been none for long, and is the heap's scavenger.
 *
 * A stop must wait for every running thread, also one that the kernel has set aside. A worker that
 * shares a mutator's CPU causes just that, so busy mutators are left to end the marking and sweep.
 * With sweep=eager, the worker sweeps at once if a CPU is idle. Go's sweeper runs only then too,
 * since it yields to any other goroutine after each span.
 */
#include "core/base/os.h"
#include "core/base/text.h"
#include "core/gc/collector.h"
#include "core/gc/sweep/sweep.h"
#include "core/gc/world/world.h"

#include <spanlab/bits.h>

#include <string.h>

enum {
    STEP_BYTES = 32768,
    /* Mutators sweep first: they reuse a dead span where it is, without the page heap. */
    SWEEP_DELAY_MS = 10,
    /* While they sweep this much in each such time, they need no help. */
    BRISK_SWEEP_PAGES = 128,
    /* More of their records do not wait for the scavenger's period, since every stop meets them. */
    MOST_SPARE_THREADS = 64,
    /* A look for an idle CPU passes every thread, and gets at most this part of the time. */
    LOOK_SHARE = 16,
    /* After this long, Go's scheduler preempts a goroutine. */
    TIME_SLICE_MS = 10,
    /* A worker that is in the mutators' way looks again after this long. */
    ASIDE_MS = 2,
};
#define MS 1000000U

struct sl_worker {
    struct sl_gc_thread *thread;
    pthread_t handle;
    bool started;
    uint32_t quarters; /* of a CPU */
    /* The first worker's. */
    uint64_t next_release_ns;
    uint64_t sweep_seen_ns, sweep_seen_pages; /* its last look at the mutators' sweeping */
    /* What it last saw of the CPUs, and when it may look again. */
    uint64_t next_look_ns;
    bool has_idle_cpu;
    uint64_t seen_heap_bytes;
};

static void sleep_blocked(struct sl_gc_thread *thread, uint32_t bell, uint64_t ms)
{
    sl_gc_block(&thread->shown);
    sl_sleep_on(&thread->gc->bell, bell, (uint32_t)ms);
    sl_gc_unblock(&thread->shown);
}

/* A mutator that was at the pacer since the last look will soon be there again, and end it. */
static void see_to_the_end(struct sl_gc_thread *thread, uint64_t *seen_bytes)
{
    uint64_t heap_bytes = sl_load(&thread->gc->heap_bytes, relaxed);
    if (heap_bytes == *seen_bytes)
        sl_cycle_try_to_end(thread, false);
    if (sl_cycle_may_end(thread->gc))
        sleep_blocked(thread, sl_load(&thread->gc->bell, relaxed), 1);
    *seen_bytes = heap_bytes;
}

static bool has_idle_cpu(struct sl_worker *worker, uint64_t now_ns)
{
    if (now_ns >= worker->next_look_ns) {
        worker->has_idle_cpu = sl_world_has_idle_cpu(worker->thread->gc);
        worker->next_look_ns = now_ns + LOOK_SHARE * (sl_os_now_ns() - now_ns);
    }
    return worker->has_idle_cpu;
}

/*
 * While mutators on all CPUs allocate, they also mark in time. A worker would only preempt one, and
 * be preempted in turn with work in hand that nobody can finish.
 */
static bool is_in_the_way(struct sl_worker *worker, uint64_t now_ns)
{
    uint64_t before = worker->seen_heap_bytes;
    worker->seen_heap_bytes = sl_load(&worker->thread->gc->heap_bytes, relaxed);
    return worker->seen_heap_bytes != before && !has_idle_cpu(worker, now_ns);
}

/*
 * A worker rests until its share has caught up with what it has used. A pacer may have it
 * scheduled as Go's are: it may use an idle CPU in full, but with less than a CPU of its own it
 * takes none from a mutator before that one's time slice is over.
 */
static uint64_t rest_due_ms(struct sl_worker *worker, uint64_t busy_ns, uint64_t now_ns)
{
    const struct sl_gc *gc = worker->thread->gc;
    uint64_t due_ns = busy_ns * 4 / worker->quarters;
    if (!gc->heap->config.pacer.marks_when_idle && is_in_the_way(worker, now_ns))
        return ASIDE_MS;
    if (gc->heap->config.pacer.marks_when_idle && worker->quarters < 4)
        due_ns = has_idle_cpu(worker, now_ns) ? 0 : sl_max(due_ns, TIME_SLICE_MS * MS);
    due_ns += gc->cycle.mark_start_ns;
    return (due_ns - sl_min(due_ns, now_ns)) / MS;
}

static void mark(struct sl_worker *worker)
{
    struct sl_gc_thread *thread = worker->thread;
    struct sl_gc *gc = thread->gc;
    uint64_t busy_ns = 0;
    uint64_t seen_bytes = UINT64_MAX;
    uint32_t turns = 0;
    for (uint64_t cycle = gc->cycles;
         gc->marking && gc->cycles == cycle && !sl_load(&gc->closing, relaxed);) {
        uint64_t now_ns = sl_os_now_ns();
        uint64_t rest_ms = rest_due_ms(worker, busy_ns, now_ns);
        if (rest_ms > 0) {
            sleep_blocked(thread, sl_load(&gc->bell, relaxed), rest_ms);
            continue;
        }
        uint64_t bytes = sl_cycle_mark(thread, STEP_BYTES, SL_WORKER);
        if (bytes > 0)
            sl_fetch_add(&gc->credit_bytes, (int64_t)bytes, relaxed);
        busy_ns += sl_os_now_ns() - now_ns;
        turns = bytes > 0 ? 0 : turns;
        if (sl_cycle_may_end(gc))
            see_to_the_end(thread, &seen_bytes);
        else if (bytes == 0 && gc->marking)
            sl_world_wait_turn(thread, &turns);
    }
}

static void sweep(struct sl_worker *worker, uint64_t now_ns)
{
    struct sl_gc_thread *thread = worker->thread;
    struct sl_gc *gc = thread->gc;
    uint64_t before = worker->sweep_seen_ns > gc->last_end_ns ? worker->sweep_seen_pages : 0;
    worker->sweep_seen_ns = now_ns;
    worker->sweep_seen_pages = sl_load(&gc->swept_pages, relaxed);
    if (!gc->sweeps_at_once && worker->sweep_seen_pages - before >= BRISK_SWEEP_PAGES)
        return;
    for (uint32_t generation = gc->generation; gc->generation == generation &&
                                               !sl_load(&gc->closing, relaxed) &&
                                               !sl_sweep_some(thread, SL_MOST_SWEPT_SPANS);)
        continue;
}

/* Returns how many milliseconds there are until more is due, or 0 after doing something. */
static uint64_t do_chores(struct sl_worker *worker)
{
    struct sl_gc *gc = worker->thread->gc;
    uint64_t now_ns = sl_os_now_ns();
    uint64_t seen_ns = sl_max(gc->last_end_ns, worker->sweep_seen_ns);
    uint64_t delay_ns = gc->sweeps_at_once ? 0 : SWEEP_DELAY_MS * MS;
    uint64_t sweep_ns = sl_sweep_is_over(gc) ? UINT64_MAX : seen_ns + delay_ns;
    uint64_t cycle_ns =
        gc->config.gogc == SL_GOGC_OFF ? UINT64_MAX : gc->last_end_ns + gc->config.period_ms * MS;
    if (now_ns >= worker->next_release_ns) {
        worker->next_release_ns = now_ns + sl_gc_scavenge(worker->thread) * MS;
    } else if (sl_load(&gc->spare_count, relaxed) > gc->heap->pages.cpus + MOST_SPARE_THREADS) {
        sl_gc_free_spare_threads(worker->thread, gc->heap->pages.cpus);
    } else if (now_ns >= sweep_ns) {
        sweep(worker, now_ns);
    } else if (now_ns >= cycle_ns) {
        sl_cycle_start(worker->thread, SL_DUE);
        return !gc->marking;
    } else {
        return (sl_min(sl_min(sweep_ns, cycle_ns), worker->next_release_ns) - now_ns) / MS + 1;
    }
    return 0;
}

static void *work(void *argument)
{
    struct sl_worker *worker = argument;
    struct sl_gc *gc = worker->thread->gc;
    sl_gc_unblock(&worker->thread->shown);
    /* Acquire: pairs with sl_workers_stop(), so that no sleep begins after its ring. */
    for (uint32_t bell = sl_load(&gc->bell, acquire); !sl_load(&gc->closing, relaxed);
         bell = sl_load(&gc->bell, acquire)) {
        uint64_t ms = 0;
        sl_gc_safepoint(&worker->thread->shown);
        if (gc->marking)
            mark(worker);
        else if (worker != gc->workers || (ms = do_chores(worker)) > 0)
            sleep_blocked(worker->thread, bell, ms);
    }
    sl_gc_block(&worker->thread->shown);
    return NULL;
}

/* Returns 0 or an error number. */
static int start_threads(struct sl_gc *gc)
{
    int status = 0;
    sl_store(&gc->closing, false, relaxed);
    for (uint32_t index = 0; index < gc->worker_count && status == 0; index++) {
        status = sl_os_thread_start(&gc->workers[index].handle, work, &gc->workers[index]);
        gc->workers[index].started = status == 0;
    }
    return status;
}

static void stop_threads(struct sl_gc *gc)
{
    sl_store(&gc->closing, true, relaxed);
    /* Release: pairs with work(). */
    sl_fetch_add(&gc->bell, 1, release);
    sl_wake(&gc->bell, INT32_MAX);
    for (uint32_t index = 0; index < gc->worker_count; index++) {
        if (gc->workers[index].started)
            sl_os_thread_join(gc->workers[index].handle);
        gc->workers[index].started = false;
    }
}

/* If that fails, the mutators do all the work. */
static void start_again(void *gc)
{
    (void)start_threads(gc);
    sl_finalizers_pause(gc, false);
}

/* That thread may still be attached, and a worker may be waiting for it in a stop. */
static void stop_with_last_user(void *context)
{
    struct sl_gc *gc = context;
    struct sl_gc_thread *thread = sl_thread_key_get(gc->key);
    bool is_running = thread && sl_is_running(thread);
    if (is_running)
        sl_gc_block(&thread->shown);
    sl_finalizers_pause(gc, true);
    stop_threads(gc);
    if (is_running)
        sl_gc_unblock(&thread->shown);
}

bool sl_workers_start(struct sl_gc *gc, struct sl_error *error)
{
    struct sl_heap *heap = gc->heap;
    uint32_t count = (heap->pages.cpus + 3) / 4;
    gc->workers =
        sl_meta_alloc(&heap->pages.meta, &(struct sl_thread){0}, count * sizeof *gc->workers);
    if (!gc->workers)
        return sl_fail(error, "no memory for a collected heap");
    gc->worker_count = count;
    for (struct sl_worker *worker = gc->workers; worker < gc->workers + count; worker++) {
        worker->quarters =
            (uint32_t)sl_min(heap->pages.cpus - 4 * (uint64_t)(worker - gc->workers), 4);
        if (!(worker->thread = sl_gc_thread_take(gc)))
            return sl_fail(error, "no memory for a collected heap");
        worker->thread->is_worker = true;
    }
    int status = start_threads(gc);
    if (status != 0)
        return sl_fail(error, "cannot start the collector's workers: %s", strerror(status));
    gc->helpers = (struct sl_helpers){start_again, stop_with_last_user, .context = gc};
    sl_helpers_add(&gc->helpers);
    return true;
}

void sl_workers_stop(struct sl_gc *gc)
{
    sl_helpers_remove(&gc->helpers);
    sl_finalizers_end(gc);
    stop_threads(gc);
}
