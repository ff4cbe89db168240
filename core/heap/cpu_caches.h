/*
 * A cache for each CPU, for a policy that asks for that.
 *
 * All threads then share one constant cache, the front, in which every fast path misses. Behind it
 * lies a slot for each CPU, with an ordinary cache. sections.h runs that one's fast paths in
 * restartable sequences, so the threads of a CPU need no lock to share it.
 *
 * A cache's `home` names the one CPU whose sections may use it, and each section checks that each
 * time it starts. So a thread may remember a cache for as long as it likes, and need not wait for
 * the loads that lead through its slot. The memory of a cache is never unmapped.
 *
 * A slow path takes the cache out of its slot and clears its home. Once no earlier section can
 * still commit, it is the one owner, as a thread would be. For the taker's own CPU that holds
 * because the taker runs there; for another it takes a fence. Nobody waits: a thread that finds its
 * slot empty makes a new cache, and of two that come back to one slot, the second is given up.
 */
#ifndef CORE_HEAP_CPU_CACHES_H
#define CORE_HEAP_CPU_CACHES_H

#include "core/base/rseq.h"
#include "core/heap/cache.h"

/* Added to a CPU's number, for `home`. So no thread has the 0 of a cache that is taken or released.
 */
enum { SL_HOME_BIAS = SL_RSEQ_NO_CPUS + 1 };

struct sl_cpu_slot {
    _Alignas(SL_CACHE_LINE) _Atomic(struct sl_cache *) cache; /* taken by exchange */
    _Atomic uint32_t period; /* the scavenger's, in which it was last filled. A hint, and relaxed */
};

/* The slots follow the front. Those of the negative CPUs stay empty. */
static inline struct sl_cpu_slot *sl_cpu_slot(struct sl_cache *front, int32_t cpu)
{
    return (struct sl_cpu_slot *)(front + 1) + SL_RSEQ_NO_CPUS + cpu;
}

/* The cache on which the caller's sections are likely to work. It is never NULL. */
struct sl_cache *sl_cpu_cache_hint(struct sl_cache *front);

/* For a heap that has its first shard. False without memory. */
bool sl_front_make(struct sl_heap *heap);
void sl_front_destroy(struct sl_heap *heap);

/* The cache for one slow path, or NULL without memory. The second takes that, also if it is NULL.
 */
struct sl_cache *sl_cpu_cache_take(struct sl_cache *front);
void sl_cpu_cache_return(struct sl_cache *front, struct sl_cache *cache);

/* These two need the gate. The first empties them all, but for those that are in a slow path. */
void sl_cpu_caches_flush(struct sl_heap *heap);
/* Empties one that has had no slow path for a period, which would flush it. Says if it is done. */
bool sl_cpu_cache_flush_idle(struct sl_heap *heap, int32_t cpu, struct sl_budget *budget);

/* In the child of a fork: how many of them are left. */
uint32_t sl_cpu_caches_count(struct sl_heap *heap);

#endif
