/*
 * A workload, built in or for `-w plugin:FILE`. Each of its threads runs one loop:
 *
 *     SL_INLINE void loop(struct worker *worker, bool sampled)
 *     {
 *         worker_ready(worker);
 *         do
 *             put_block(worker, sampled, get_block(worker, sampled, 64, 0), 64, 0);
 *         while (worker_did(worker, 2));
 *     }
 *     WORKLOAD_LOOPS(loop)
 *     SL_WORKLOAD(.summary = "pairs of 64 bytes", .timed = loop_timed, .sampled = loop_sampled);
 *
 * The bare loop reads no clock and writes nothing that another thread writes. It calls the
 * allocator through pointers, so the compiler cannot remove a call, and never by the name malloc.
 * Each block gets a stamp that is checked before it is freed. A workload's own memory comes from
 * worker_scratch().
 *
 * Only a workload's file includes this header, so most of its names have no prefix.
 */
#ifndef SPANLAB_WORKLOAD_H
#define SPANLAB_WORKLOAD_H

#include <spanlab/hints.h>
#include <spanlab/random.h>
#include <spanlab/sync.h>

#include <pthread.h>
#include <string.h>

enum { MOST_PARAMETERS = 6 };
#define KIB ((uint64_t)1 << 10)
#define MIB ((uint64_t)1 << 20)
#define GIB ((uint64_t)1 << 30)

struct calls {
    void *(*malloc)(size_t);
    void (*free)(void *);
    void *(*realloc)(void *, size_t);
    void *(*calloc)(size_t, size_t);
    int (*posix_memalign)(void **, size_t, size_t);
};

/* Constant while the threads run, but for the flags and the counters. */
struct trial {
    const uint64_t *values; /* of the workload's parameters */
    uint32_t threads;
    bool sampling;
    void *shared; /* the workload's */
    struct worker *workers;

    /* The rest is for the harness and its built-in workloads. */
    const char *configuration;
    int input; /* a replay's events */
    /* For one thread: moves the allocator's clock on. NULL where there is none to move. */
    void (*pass_time)(const struct trial *trial, uint64_t ns);
    pthread_barrier_t start;
    /* The main thread sets them. Nothing is published by either, so they are relaxed. */
    _Atomic bool measuring;
    _Atomic bool stopping;
    /* Of a workload that freezes a thread. That thread writes them. */
    sl_counter freezes, stopping_freezes;
    _Atomic uint32_t unready;        /* relaxed: the barrier follows */
    _Atomic uint64_t first_start_ns; /* past the barrier; relaxed: it is read after the joins */
};

/* One thread at a time owns it. The main thread reads the counters while it runs. */
struct worker {
    _Alignas(2 * SL_CACHE_LINE) struct trial *trial;
    struct calls calls;
    uint32_t index;
    uint64_t random;
    void *state; /* the workload's */

    /* The rest is for the harness and its built-in workloads. */
    sl_counter operations;
    uint32_t until_sample;
    bool is_ready;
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

struct parameter {
    const char *name;
    uint64_t standard, least, most;
    const char *summary;
};

enum workload_kind {
    WORKLOAD_MALLOC,    /* calls malloc for a set time */
    WORKLOAD_VARIANTS,  /* drives one part of spanlab for a set time; peers have no such part */
    WORKLOAD_COLLECTED, /* allocates from a collector for a set time */
    WORKLOAD_FREEZING,  /* calls malloc for a set time, while signals stop a thread */
    WORKLOAD_REPLAY,    /* calls malloc until a recording ends */
    WORKLOAD_PROGRAM,
};

struct workload {
    const char *name; /* a plug-in has that of its file */
    const char *summary;
    enum workload_kind kind;                          /* a plug-in's is the first */
    struct parameter parameters[MOST_PARAMETERS + 1]; /* ended by one with no name */
    /* Optional, for each parameter: names for its values from 0 to `most`, in place of numbers. */
    const char *const *value_names[MOST_PARAMETERS];
    /* Optional: a parameter whose value is text, such as a path. It takes the rest of the word. */
    const char *text_parameter;
    /* Whether the loop also works on an allocator that hands out the same block each time. */
    bool has_empty_loop;
    bool is_pipeline; /* its speed depends on how far one thread is ahead of another */
    bool is_extra;    /* it calls malloc, but is not in the suite `all` */
    bool has_end;     /* it runs until its work is done, and not for a set time */
    bool moves_clock; /* it calls the trial's pass_time() */

    /* Optional. Runs in the main thread, before the others start. */
    void (*prepare)(struct trial *trial);
    /* The same loop twice: bare, and with sampling. WORKLOAD_LOOPS() makes both. */
    void (*timed)(struct worker *worker);
    void (*sampled)(struct worker *worker);
};

/* It rises whenever a binary would see a change in this header. Other versions are refused. */
#define SL_WORKLOAD_VERSION 1

struct sl_workload_plugin {
    uint32_t version; /* first, in every version */
    struct workload workload;
};

/* A plug-in ends with this. It takes the fields of a struct workload. */
#define SL_WORKLOAD(...)                                                                           \
    SL_API const struct sl_workload_plugin sl_workload = {SL_WORKLOAD_VERSION, {__VA_ARGS__}}

/* Ends the process, and reports the run as failed. */
SL_API _Noreturn void worker_fail(const char *format, ...) SL_PRINTF(1);
/* Zeroed memory that the allocator under test knows nothing of. */
SL_API void *worker_scratch(size_t count, size_t bytes) __attribute__((returns_nonnull));
/* Every thread calls this once, when it has set itself up. */
SL_API void worker_ready(struct worker *worker);
/* Runs a loop in a new thread, on the same CPU, and waits for that thread to end. */
SL_API void worker_in_new_thread(struct worker *worker, void (*loop)(struct worker *));
/* One turn of a loop that waits for another thread, as sl_wait_turn(). `turns` starts at 0. */
SL_API void worker_wait(uint32_t *turns);
/* The monotonic clock, or on virtual cores the thread's own time. */
SL_API uint64_t worker_now_ns(void);
/* sched_yield(). */
SL_API void worker_yield(void);

SL_API void sample_latency(struct worker *worker, uint64_t start_ns);
SL_API void sample_page(struct worker *worker, void *block);

/* Counts operations. Call it every few hundred microseconds at least; false means: return. */
SL_INLINE bool worker_did(struct worker *worker, uint64_t operations)
{
    sl_count(&worker->operations, (int64_t)operations);
    return !sl_load(&worker->trial->stopping, relaxed);
}

/* Runs one operation, and now and then times it. */
#define OPERATE(worker, sampled, operation)                                                        \
    do {                                                                                           \
        uint64_t start_ns = (sampled) && --(worker)->until_sample == 0 ? worker_now_ns() : 0;      \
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
