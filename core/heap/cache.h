/* A thread's cache: each tier's part, side by side. One thread at a time owns it. */
#ifndef CORE_HEAP_CACHE_H
#define CORE_HEAP_CACHE_H

#include "core/cache/fast_path.h"
#include "core/heap/heap.h"

struct sl_cache {
    struct sl_cache_local bins; /* first, for the fast paths */

    struct sl_heap *heap; /* constant */
    bool is_front;        /* constant: see cpu_caches.h */
    size_t counted_limit; /* constant: while the scavenger polls, sizes below it are only counted */
    bool borrows;         /* constant: a call may run on another cache. See reentry.h */
    bool is_counted;      /* among the page tier's threads */
    _Atomic bool is_busy; /* see reentry.h */
    _Atomic uint32_t inside_gate;
    uint32_t cpu; /* on which the thread was last seen */
    struct sl_scavenge_local scavenger;
    struct sl_page_local pages;
    struct sl_thread thread;

    struct sl_cache_record *record; /* constant */

    struct sl_span_local spans;
    _Alignas(SL_CACHE_LINE) char policy_state[];
};

/* As sl_cache_create(), but it is the caller's alone even if the policy has one for each CPU. */
struct sl_cache *sl_cache_make(struct sl_heap *heap);

/* For when the fast paths have failed. */
void *sl_cache_alloc_slow(struct sl_cache *cache, size_t bytes);
void sl_cache_free_slow(struct sl_cache *cache, void *block);

/* For a thread that cannot get a cache, for lack of memory: a free must work all the same. */
void sl_free_without_cache(struct sl_heap *heap, void *block);

/* In the child of a fork: only the caller counts as a thread. */
void sl_cache_forget_other_threads(struct sl_heap *heap);

/* The rest need the gate. */

/* Gives back all objects, spans and pages, and keeps the bins' capacities. */
void sl_cache_flush(struct sl_cache *cache);
/* Flushes the caches that ended threads left behind. The first says whether it is done. The second
 * also flushes those of the CPUs. */
bool sl_cache_flush_some_kept(struct sl_page_shard *shard, struct sl_budget *budget);
void sl_cache_flush_kept(struct sl_heap *heap);
/* As sl_cache_destroy(), but with none of the scavenger's work, and the cache is never kept. */
void sl_cache_put_away(struct sl_cache *cache);
/* Gives the kernel the memory of a cache that no thread has. False if there is none. */
bool sl_cache_release_idle(struct sl_cache *own, struct sl_budget *budget);
/* Whether the next has something to do. */
bool sl_cache_has_moved(const struct sl_cache *cache);
/* Moves to the shard of the CPU on which the thread now runs. */
void sl_cache_follow_thread(struct sl_cache *cache);

/* chores.c: what the heap tier adds to the scavenger's work. */

/* Checks the clock, and does a slice of what the scavenger has due. It may flush the cache. */
void sl_cache_scavenge(struct sl_cache *cache);
/* Releases all that is idle. It leaves the gate now and then. */
size_t sl_cache_release_all(struct sl_cache *cache);

/* After a slow path. */
static inline void sl_cache_shed(struct sl_cache *cache)
{
    sl_scavenger_observe(&cache->scavenger);
    if (SL_UNLIKELY(cache->pages.must_shed))
        sl_scavenger_shed(&cache->scavenger);
    cache->scavenger.has_worked = false;
}

/* What resize.c needs of the slow paths in alloc.c. Both enter the gate. */

/* As sl_large_resize(). */
bool sl_cache_resize_large(struct sl_cache *cache, struct sl_span *span, size_t bytes);
/* A new block with the contents of this one, which the caller then frees. NULL without memory. */
void *sl_cache_move_large(struct sl_cache *cache, struct sl_span *span, size_t bytes);

#endif
