/* What ties a heap to its process: fork handlers, thread exit and the scavenger's thread. */

#include "core/base/rcu.h"
#include "core/base/stream_lock.h"
#include "core/base/text.h"
#include "core/base/threads.h"
#include "core/heap/gate.h"
#include "core/pages/last_try.h"

#include <dlfcn.h>
#include <link.h>
#include <string.h>

/* Guards the list, and is held for as long as any gate is closed. */
static struct sl_mutex heaps_mutex;
static struct sl_heap *heaps;
static pthread_once_t fork_once = PTHREAD_ONCE_INIT;
static int fork_error; /* written once, under fork_once */

/*
 * A scavenger's thread would keep the process alive after the program's last thread. So those
 * threads end with one of the program's, the anchor: the thread that loaded the library or forked,
 * and after that the next to make such a heap. The key is written once, under fork_once.
 */
static pthread_key_t anchor_key;
static bool is_anchored; /* guarded by heaps_mutex */

/*
 * A process with one thread needs no closed gate, and must not wait at one: it may be forking in
 * a signal handler that interrupted malloc.
 */
static SL_THREAD_LOCAL bool forking_alone;

static void *scavenge(void *argument)
{
    struct sl_heap *heap = argument;
    struct sl_cache *cache = NULL;
    while (!sl_load(&heap->scavenger_stop, relaxed)) {
        bool is_busy = cache && sl_scavenger_has_work(&heap->scavenger);
        uint64_t due_ms = sl_load(&heap->scavenger.next_ask_ms, relaxed);
        uint64_t ms = sl_min(due_ms - sl_min(due_ms, sl_os_coarse_ms()), heap->config.idle_ms / 4);
        sl_sleep_on(&heap->scavenger_stop, 0, is_busy ? 1 : (uint32_t)ms + 1);
        cache = cache ? cache : sl_cache_make(heap);
        if (!cache)
            continue;
        cache->scavenger.is_dedicated = true;
        sl_gate_enter(cache);
        sl_cache_scavenge(cache);
        sl_gate_leave(cache);
    }
    sl_cache_destroy(cache);
    return NULL;
}

/* These two need heaps_mutex. Without its thread, a heap scavenges inline. */
static int start_scavenger(struct sl_heap *heap)
{
    if (heap->config.scavenger != SL_SCAVENGER_THREAD)
        return 0;
    int status = is_anchored ? 0 : pthread_setspecific(anchor_key, &is_anchored);
    is_anchored = status == 0;
    sl_store(&heap->scavenger_stop, 0, relaxed);
    if (status == 0)
        status = sl_os_thread_start(&heap->scavenger_thread, scavenge, heap);
    sl_store(&heap->scavenger.has_thread, status == 0, relaxed);
    sl_store(&heap->pages.sheds, status != 0, relaxed);
    return status;
}

static void stop_scavenger(struct sl_heap *heap)
{
    if (!sl_exchange(&heap->scavenger.has_thread, false, relaxed))
        return;
    sl_store(&heap->pages.sheds, true, relaxed);
    sl_store(&heap->scavenger_stop, 1, relaxed);
    sl_wake(&heap->scavenger_stop, 1);
    sl_os_thread_join(heap->scavenger_thread);
}

static void anchor_exits(void *unused)
{
    (void)unused;
    sl_mutex_acquire(&heaps_mutex);
    is_anchored = false;
    for (struct sl_heap *heap = heaps; heap; heap = heap->next_heap)
        stop_scavenger(heap);
    sl_mutex_release(&heaps_mutex);
}

static void before_fork(void)
{
    forking_alone = sl_os_has_one_thread();
    if (forking_alone)
        return;
    _IO_list_lock();
    sl_mutex_acquire(&heaps_mutex);
    for (struct sl_heap *heap = heaps; heap; heap = heap->next_heap)
        sl_gate_close(heap, SL_GATE_FORKING);
}

static void after_fork_in_parent(void)
{
    if (forking_alone)
        return;
    for (struct sl_heap *heap = heaps; heap; heap = heap->next_heap)
        sl_gate_open(heap);
    sl_mutex_release(&heaps_mutex);
    _IO_list_unlock();
}

/* There are such only with signal-safe=on. What they held is lost, but they hold up no work. */
static void forget_unfinished_calls(struct sl_heap *heap)
{
    sl_last_try_forget_threads(&heap->pages);
    if (sl_scavenger_forget_slice(&heap->scavenger))
        heap->chores = (struct sl_chores){0};
    if (!sl_load(&heap->reserve_cache, relaxed)) {
        sl_store(&heap->reserve_cache, sl_cache_make(heap), relaxed);
        sl_fetch_sub(&heap->pages.threads, 1, relaxed);
    }
}

/* The other threads' caches stay as they are, with the objects in them. */
static void after_fork_in_child(void)
{
    if (forking_alone)
        return;
    sl_rcu_forget_other_threads();
    is_anchored = false;
    for (struct sl_heap *heap = heaps; heap; heap = heap->next_heap) {
        sl_cache_forget_other_threads(heap);
        sl_gate_clear(heap);
        sl_gate_open(heap);
        forget_unfinished_calls(heap);
    }
    for (struct sl_heap *heap = heaps; heap; heap = heap->next_heap)
        (void)start_scavenger(heap);
    sl_mutex_release(&heaps_mutex);
    _IO_list_resetlock();
}

static void register_fork_handlers(void)
{
    sl_rcu_init();
    fork_error = pthread_key_create(&anchor_key, anchor_exits);
    if (fork_error == 0)
        fork_error = pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
    is_anchored = fork_error == 0 && pthread_setspecific(anchor_key, &is_anchored) == 0;
}

static void thread_exits(void *argument)
{
    struct sl_cache *cache = argument;
    /* For good: a later handler would give the thread a cache that no destructor returns. */
    sigset_t signals;
    sl_os_block_signals(cache->heap->config.signal_safe, &signals);
    sl_rcu_thread_exiting();
    sl_cache_destroy(cache);
}

void sl_process_watch_forks(void)
{
    pthread_once(&fork_once, register_fork_handlers);
}

#if !SL_VIRTUAL
/* Threads run this code as they exit, so a library that has libspanlab.a in it outlasts dlclose().
 */
static void stay_loaded(void)
{
    Dl_info info;
    struct link_map *self = NULL;
    if (!dladdr1(&heaps, &info, (void **)&self, RTLD_DL_LINKMAP) || !*self->l_name)
        return;
    /* The drop-in, which is linked so, starts before the C library and must not call dlopen(). */
    for (const ElfW(Dyn) *entry = self->l_ld; entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == DT_FLAGS_1 && entry->d_un.d_val & DF_1_NODELETE)
            return;
    }
    (void)dlopen(self->l_name, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
}

/*
 * Handlers that are registered earlier run later, behind closed gates. One of them might wait for a
 * lock whose holder waits at a gate, so ours are registered before the program's.
 */
__attribute__((constructor(101))) static void construct(void)
{
    stay_loaded();
    sl_process_watch_forks();
}
#endif

bool sl_process_adopt(struct sl_heap *heap, struct sl_error *error)
{
    sl_process_watch_forks();
    if (fork_error != 0)
        return sl_fail(error, "cannot register the fork handlers: %s", strerror(fork_error));
    int status = pthread_key_create(&heap->thread_key, thread_exits);
    if (status != 0)
        return sl_fail(error, "no thread-specific key is left for another heap");
    heap->has_thread_key = true;

    sl_mutex_acquire(&heaps_mutex);
    heap->next_heap = heaps;
    heaps = heap;
    status = start_scavenger(heap);
    sl_mutex_release(&heaps_mutex);
    return status == 0 || sl_fail(error, "cannot start the scavenger: %s", strerror(status));
}

void sl_heap_destroy(struct sl_heap *heap)
{
    if (!heap)
        return;
    sl_mutex_acquire(&heaps_mutex);
    for (struct sl_heap **link = &heaps; *link; link = &(*link)->next_heap) {
        if (*link == heap) {
            *link = heap->next_heap;
            break;
        }
    }
    stop_scavenger(heap);
    sl_mutex_release(&heaps_mutex);
    if (heap->has_thread_key)
        pthread_key_delete(heap->thread_key);
    sl_heap_demolish(heap);
}

void sl_process_pause(struct sl_heap *heap)
{
    sl_mutex_acquire(&heaps_mutex);
    sl_gate_close(heap, SL_GATE_PAUSED);
}

void sl_process_resume(struct sl_heap *heap)
{
    sl_gate_open(heap);
    sl_mutex_release(&heaps_mutex);
}
