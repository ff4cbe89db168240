/* A heap: the tiers side by side, and what it needs to hand out caches. */
#ifndef CORE_HEAP_HEAP_H
#define CORE_HEAP_HEAP_H

#include "core/scavenge/scavenger.h"

#include <spanlab/spanlab.h>

#include <pthread.h>

/* The tiers' parts of one shard. Its centrals follow it. */
struct sl_shard {
    struct sl_span_shard spans; /* first */
    /* With keep-caches, the cache of the last thread that ended here. Taken by exchange. */
    _Alignas(SL_CACHE_LINE) _Atomic(struct sl_cache *) kept_cache;
};

/* Threads inside the gate that have no cache. They are counted by CPU, to share fewer lines. */
enum { SL_VISITOR_COUNTS = 64 };
struct sl_visitors {
    _Alignas(SL_CACHE_LINE) _Atomic uint32_t count; /* see gate.h */
};

/* What stays of a cache when its memory goes back to the kernel. The cache then reads as zero. */
struct sl_cache_record {
    _Alignas(16) struct sl_lifo_node node; /* first; while no thread has the cache */
    /* Constant. */
    struct sl_cache_record *next;
    struct sl_cache *cache;
    struct sl_polled_path path;
    uint8_t writer_number;

    bool is_zero; /* of a released cache: the kernel has cleared it. Its holder's */
    /* For the layer that ties caches to threads. Written once, by the owner. */
    _Atomic(void *) attachment;
};

/* The heap tier's share of the scavenger's work. Guarded by the scavenger's slice. */
struct sl_chores {
    struct sl_page_shard *shard_to_flush; /* whose kept cache is next, or NULL */
    uint32_t cpus_to_flush;               /* the caches of those below this number are left */
    bool releases_caches;
    struct sl_metadata_release metadata;
    /* How far the calls that it awaits are known to be over. */
    uint32_t awaited_visitors;
    const struct sl_cache_record *awaited;
};

struct sl_heap {
    /* Constant. */
    struct sl_config config;
    pthread_key_t thread_key;
    bool has_thread_key;
    struct sl_page_shard *first_shard;
    struct sl_cache *front; /* of cpu_caches.h, or NULL */
    uint32_t cpu_slots;

    _Atomic(struct sl_cache_record *) caches; /* the list only grows, at the front, by CAS */

    /* See gate.h. */
    _Alignas(SL_CACHE_LINE) _Atomic uint32_t gate_closed; /* enum sl_gate_state */
    _Atomic uintptr_t gate_closer;
    struct sl_scavenge_tier scavenger;

    _Alignas(SL_CACHE_LINE) struct sl_lifo idle_caches;
    struct sl_lifo released_caches;
    /* For sl_free_without_cache(). The cache is NULL while a thread has it. */
    _Atomic(struct sl_cache *) reserve_cache;
    _Atomic(void *) unfreed_blocks;
    struct sl_chores chores;

    /* Guarded by the mutex in process.c. */
    struct sl_heap *next_heap;
    pthread_t scavenger_thread;
    _Atomic uint32_t scavenger_stop;

    struct sl_span_tier spans;
    struct sl_page_tier pages;

    struct sl_visitors visitors[SL_VISITOR_COUNTS];
};

/* Acquire: pairs with the CAS that put the newest in front. */
#define SL_EACH_CACHE(record, heap)                                                                \
    for (const struct sl_cache_record *(record) = sl_load(&(heap)->caches, acquire); (record);     \
         (record) = (record)->next)

/* Turns off the keys that cannot take effect under this process's limits, or with its C library. */
void sl_config_settle(struct sl_config *config);
/* A heap that the process does not know of yet: see process.c. NULL without memory. */
struct sl_heap *sl_heap_build(const struct sl_config *config);
void sl_heap_demolish(struct sl_heap *heap);

/* The shard for a thread on this CPU, made on first use. */
struct sl_page_shard *sl_heap_home_shard(struct sl_heap *heap, struct sl_thread *thread,
                                         uint32_t cpu);

/* As in the statistics, without their cost. */
uint64_t sl_heap_metadata_bytes(const struct sl_heap *heap);

/*
 * process.c: what ties a heap to its process: fork handlers, thread exit and the scavenger's
 * thread.
 */

/* Completes a heap from sl_heap_build(). This takes libc's locks, and may call malloc. */
bool sl_process_adopt(struct sl_heap *heap, struct sl_error *error);

/* The first step of that, for a heap that will come later. */
void sl_process_watch_forks(void);

/* Holds all other threads outside the heap's slow paths, except with signal-safe=on. */
void sl_process_pause(struct sl_heap *heap);
void sl_process_resume(struct sl_heap *heap);

/* check.c: check=on: misuse of the heap aborts the process with a line that names it. */

/* The program is about to get this block. */
void sl_check_alloc(const struct sl_heap *heap, void *block);
/* The program must hold this block. `action` is the verb for the message. */
void sl_check_held(struct sl_heap *heap, const void *block, const char *action);
/* The program gives this block up. */
void sl_check_free(struct sl_heap *heap, void *block);

#endif
