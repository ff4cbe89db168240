/*
 * Giving each thread a cache, and getting it back.
 *
 * A thread-specific destructor returns the cache. A thread may still allocate after that, in
 * another destructor or inside libc; it then borrows a cache for each call. A thread whose very
 * first call comes that late gets no destructor call at all. So each owner also holds a robust
 * mutex, which the kernel marks when the owner dies, and each new thread tries a few of those.
 * A trim tries them all.
 *
 * Robust mutexes are not reentrant, so with signal-safe=on the thread's signals are blocked while
 * it gets its cache, gives it up, or tries them.
 */
#include "malloc/preload.h"

#include "core/base/rcu.h"
#include "core/base/threads.h"
#include "core/heap/gate.h"

#include <errno.h>

enum { PROBES_PER_THREAD = 2 };

static const uint8_t no_classes[1];
static struct sl_cache no_cache = {.bins.class_map = no_classes};

SL_THREAD_LOCAL struct preload_caches preload_caches = {.own = &no_cache};
static SL_THREAD_LOCAL bool exiting;

/* Written in the constructor, before any second thread. */
static pthread_key_t exit_key;
static bool has_exit_key;

/* The cache to probe next. A lost update only repeats a probe. */
static _Atomic(const struct sl_cache_record *) probe_cursor;

static pthread_mutex_t *owner_mutex(const struct sl_cache_record *record)
{
    /* Acquire: pairs with mark_owned(). */
    return sl_load(&record->attachment, acquire);
}

static void mark_owned(struct sl_cache *cache)
{
    if (!owner_mutex(cache->record)) {
        sl_gate_enter(cache);
        pthread_mutex_t *mutex =
            sl_meta_alloc(&cache->heap->pages.page_meta, &cache->thread, sizeof(pthread_mutex_t));
        sl_gate_leave(cache);
        pthread_mutexattr_t robust;
        if (!mutex || pthread_mutexattr_init(&robust) != 0 ||
            pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST) != 0 ||
            pthread_mutex_init(mutex, &robust) != 0)
            return;
        /* Release: pairs with owner_mutex(). */
        sl_store(&cache->record->attachment, mutex, release);
    }
    /* It is busy if a prober has it just now, or had it at a fork. The destructor still runs. */
    (void)pthread_mutex_trylock(owner_mutex(cache->record));
}

static void reclaim_if_orphan(const struct sl_cache_record *record)
{
    pthread_mutex_t *mutex = owner_mutex(record);
    int status = mutex ? pthread_mutex_trylock(mutex) : EBUSY;
    if (status == EOWNERDEAD)
        pthread_mutex_consistent(mutex);
    if (status == EOWNERDEAD || status == 0)
        pthread_mutex_unlock(mutex);
    if (status == EOWNERDEAD)
        sl_cache_destroy(record->cache);
}

static void reclaim_orphans(struct sl_heap *heap)
{
    for (int probe = 0; probe < PROBES_PER_THREAD; probe++) {
        /* Acquire and release: hands on what SL_EACH_CACHE would make visible. */
        const struct sl_cache_record *record = sl_load(&probe_cursor, acquire);
        record = record ? record : sl_load(&heap->caches, acquire);
        sl_store(&probe_cursor, record->next, release);
        reclaim_if_orphan(record);
    }
}

void preload_reclaim_all_orphans(struct sl_heap *heap)
{
    sigset_t signals;
    sl_os_block_signals(heap->config.signal_safe, &signals);
    SL_EACH_CACHE (record, heap)
        reclaim_if_orphan(record);
    sl_os_restore_signals(heap->config.signal_safe, &signals);
}

static void thread_exits(void *argument)
{
    struct sl_cache *cache = argument;
    /* A value set after the destructors ran is left for the next thread that gets this stack. */
    if (cache != preload_caches.own)
        return;
    sigset_t signals;
    sl_os_block_signals(cache->heap->config.signal_safe, &signals);
    preload_caches.own = &no_cache;
    exiting = true;
    sl_rcu_thread_exiting();
    /* A robust mutex refuses an unlock by a thread that does not hold it. */
    if (!cache->is_front && owner_mutex(cache->record))
        (void)pthread_mutex_unlock(owner_mutex(cache->record));
    sl_os_restore_signals(cache->heap->config.signal_safe, &signals);
    sl_cache_destroy(cache);
}

void preload_watch_threads(void)
{
    has_exit_key = pthread_key_create(&exit_key, thread_exits) == 0;
}

static struct sl_cache *get_own_cache(struct sl_heap *heap)
{
    /* Making the heap may have allocated, and so may a handler. The thread then has a cache. */
    if (preload_caches.own->heap)
        return preload_caches.own;
    reclaim_orphans(heap);
    struct sl_cache *cache = sl_cache_create(heap);
    if (cache) {
        /* First, because pthread_setspecific() may allocate. */
        preload_caches.own = cache;
        if (!cache->is_front)
            mark_owned(cache);
        if (has_exit_key)
            (void)pthread_setspecific(exit_key, cache);
    }
    return cache;
}

struct sl_cache *preload_begin_slow(void)
{
    int saved_errno = errno;
    bool early = false;
    struct sl_heap *heap = preload_heap(&early);
    struct sl_cache *cache = NULL;
    if (heap && (exiting || early)) {
        cache = sl_cache_create(heap);
    } else if (heap) {
        sigset_t signals;
        sl_os_block_signals(heap->config.signal_safe, &signals);
        cache = get_own_cache(heap);
        sl_os_restore_signals(heap->config.signal_safe, &signals);
    }
    errno = cache ? saved_errno : ENOMEM;
    return cache;
}
