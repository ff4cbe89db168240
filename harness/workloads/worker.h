/*
 * What a workload's threads work with.
 *
 * The bare loop reads no clock and writes nothing that another thread writes. It calls the
 * allocator through pointers, so the compiler cannot remove a call. Each block gets a stamp that
 * is checked before it is freed. A workload's own memory comes from mmap.
 */
#ifndef HARNESS_WORKLOADS_WORKER_H
#define HARNESS_WORKLOADS_WORKER_H

#include "core/base/compiler.h"
#include "harness/common/basics.h"
#include "harness/results/metrics.h"
#include "harness/workloads/workload.h"

#include <spanlab/sync.h>

#include <pthread.h>
#include <string.h>

enum { LATENCY_BUCKETS = 64 * 32 };
#define KIB ((uint64_t)1 << 10)
#define MIB ((uint64_t)1 << 20)
#define GIB ((uint64_t)1 << 30)

struct calls {
    void *(*malloc)(size_t);
    void (*free)(void *);
    void *(*realloc)(void *, size_t);
};

/* Constant while the threads run, but for the flags and the counters. */
struct trial {
    const uint64_t *values; /* of the workload's parameters */
    const char *configuration;
    uint32_t threads;
    bool sampling;
    int input; /* a replay's events */
    /* For one thread: moves the allocator's clock on. NULL where there is none to move. */
    void (*pass_time)(const struct trial *trial, uint64_t ns);
    void *shared;
    struct worker *workers;
    pthread_barrier_t start;
    /* The main thread sets them. Nothing is published by either, so they are relaxed. */
    _Atomic bool measuring;
    _Atomic bool stopping;
    /* Of a workload that freezes a thread. That thread writes them. */
    sl_counter freezes, stopping_freezes;
    _Atomic uint32_t unready;        /* relaxed: the barrier follows */
    _Atomic uint64_t first_start_ns; /* past the barrier; relaxed: it is read after the joins */
};

/* What the sampled pass collects. Its thread writes it; the main thread reads it after the join. */
struct call_samples {
    uint64_t latencies[LATENCY_BUCKETS];
    uint64_t longest_ns;
    uint64_t local_pages;
    uint64_t pages_by_node[COUNTED_NODES];
    uint64_t random;
    uint32_t until_page_sample;
};

/* One thread at a time owns it. The main thread reads the counters while it runs. */
struct worker {
    _Alignas(2 * SL_CACHE_LINE) struct trial *trial;
    struct calls calls;
    uint32_t index;
    uint32_t until_sample;
    uint64_t random;
    void *state; /* the workload's */
    sl_counter operations;
    sl_counter live_bytes; /* kept in the sampled pass only */
    struct sl_thread thread;
    struct call_samples *samples;
    /* Of a workload that calls a variant directly. */
    sl_counter central_pushes, central_pops, page_heap_calls;
};

/* A block with its size. Its stamp is derived from the address of the slot. */
struct slot {
    void *block;
    size_t bytes;
};

/* What dlsym() returns, as a function of the given type. ISO C has no cast for that. */
#define AS_FUNCTION(type, symbol) (*(__typeof__(type) *)&(void *){symbol})

/* Ends the process, and reports the run as failed. */
_Noreturn void worker_fail(const char *format, ...) SL_PRINTF(1);
/* Zeroed memory that the allocator under test knows nothing of. */
void *worker_scratch(size_t count, size_t bytes) __attribute__((returns_nonnull));
/* Every thread calls this once, when it has set itself up. */
void worker_ready(struct worker *worker);
/* Runs a loop in a new thread, on the same CPU, and waits for that thread to end. */
void worker_in_new_thread(struct worker *worker, void (*loop)(struct worker *));
/* sched_yield(). */
void worker_yield(void);

void sample_latency(struct worker *worker, uint64_t start_ns);
void sample_page(struct worker *worker, void *block);

/* Counts operations. Call it every few hundred microseconds at least; false means: return. */
SL_INLINE bool worker_did(struct worker *worker, uint64_t operations)
{
    sl_count(&worker->operations, (int64_t)operations);
    return !sl_load(&worker->trial->stopping, relaxed);
}

/* Runs one operation, and now and then times it. */
#define OPERATE(worker, sampled, operation)                                                        \
    do {                                                                                           \
        uint64_t start_ns = (sampled) && --(worker)->until_sample == 0 ? now_ns() : 0;             \
        operation;                                                                                 \
        if (start_ns)                                                                              \
            sample_latency(worker, start_ns);                                                      \
    } while (0)

/* Blocks have 8 bytes at least. The sampled pass stamps the last byte too, if there is room. */
SL_INLINE void stamp_block(struct worker *worker, bool sampled, void *block, size_t bytes,
                           uint64_t stamp)
{
    if (SL_UNLIKELY(!block))
        worker_fail("the allocator returned NULL for %zu bytes", bytes);
    *(volatile uint64_t *)block = stamp;
    if (sampled) {
        if (bytes > sizeof stamp)
            ((volatile uint8_t *)block)[bytes - 1] = (uint8_t)(stamp >> 4);
        sl_count(&worker->live_bytes, (int64_t)bytes);
        sample_page(worker, block);
    }
}

SL_INLINE void check_block(struct worker *worker, bool sampled, void *block, size_t bytes,
                           uint64_t stamp)
{
    if (SL_UNLIKELY(*(volatile uint64_t *)block != stamp) ||
        (sampled && bytes > sizeof stamp && ((uint8_t *)block)[bytes - 1] != (uint8_t)(stamp >> 4)))
        worker_fail("damaged data: a live block of %zu bytes at %p was overwritten", bytes, block);
    if (sampled)
        sl_count(&worker->live_bytes, -(int64_t)bytes);
}

SL_INLINE void *get_block(struct worker *worker, bool sampled, size_t bytes, uint64_t stamp)
{
    void *block = NULL;
    OPERATE(worker, sampled, block = worker->calls.malloc(bytes));
    stamp_block(worker, sampled, block, bytes, stamp);
    return block;
}

SL_INLINE void put_block(struct worker *worker, bool sampled, void *block, size_t bytes,
                         uint64_t stamp)
{
    check_block(worker, sampled, block, bytes, stamp);
    OPERATE(worker, sampled, worker->calls.free(block));
}

SL_INLINE void fill_slot(struct worker *worker, bool sampled, struct slot *slot, size_t bytes)
{
    *slot = (struct slot){get_block(worker, sampled, bytes, (uintptr_t)slot), bytes};
}

/* Returns the number of operations: 0 if the slot was empty. */
SL_INLINE uint64_t empty_slot(struct worker *worker, bool sampled, struct slot *slot)
{
    if (!slot->block)
        return 0;
    put_block(worker, sampled, slot->block, slot->bytes, (uintptr_t)slot);
    slot->block = NULL;
    return 1;
}

/* Writes to each 4 KiB from `from` up, short of the stamps, so that the block is resident. */
SL_INLINE void touch_pages(void *block, size_t from, size_t bytes)
{
    for (size_t offset = (from | 4095) + 1; offset + 1 < bytes; offset += 4096)
        ((volatile uint8_t *)block)[offset] = 1;
}

/* The numbers below `count`, in a random order. */
static inline uint32_t *shuffled_indices(struct worker *worker, uint64_t count)
{
    uint32_t *order = worker_scratch(count, sizeof *order);
    for (uint32_t index = 0; index < count; index++) {
        uint64_t other = random_below(&worker->random, index + 1);
        order[index] = order[other];
        order[other] = index;
    }
    return order;
}

/* Makes loop_timed() and loop_sampled() from `SL_INLINE void loop(worker, bool sampled)`. */
#define WORKLOAD_LOOPS(loop)                                                                       \
    static void loop##_timed(struct worker *worker)                                                \
    {                                                                                              \
        loop(worker, false);                                                                       \
    }                                                                                              \
    static void loop##_sampled(struct worker *worker)                                              \
    {                                                                                              \
        loop(worker, true);                                                                        \
    }

#endif
