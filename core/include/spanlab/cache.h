/*
 * The contract of a cache policy: it decides how a thread's bins fill and empty.
 *
 * A thread has a bin of free objects for each size class. malloc pops the bin and free pushes it,
 * and neither calls the policy. The policy is asked only when a bin is empty or full, and at a
 * decay. It answers with numbers, and the core moves the objects.
 *
 * - Each answer is within the range that its field states. The core clamps one that is not, and
 *   `spanlab check` reports it.
 * - A policy writes only its `state` and counters. Calls for one thread never overlap, but those
 * for different threads do, so anything else that it writes must be atomic.
 * - It never calls the allocator or malloc, and never waits for a thread that does.
 *
 * Whatever the policy says, the core empties a thread's bins on its trim, once in each period of
 * idle-ms, before one of its allocations fails, and when it ends. With keep-caches, though, the
 * next thread may inherit the cache as it is, state and all. Collected heaps use no policy.
 */
#ifndef SPANLAB_CACHE_H
#define SPANLAB_CACHE_H

#include <spanlab/bits.h>
#include <spanlab/parameter.h>
#include <spanlab/sync.h>

#include <stddef.h>

#define SL_MOST_BIN_OBJECTS 32767
#define SL_MOST_CACHE_STATE_BYTES 65536

/* Where a freed object goes. */
enum sl_reuse {
    /* On top of the bin, so that it is the next to be handed out. */
    SL_REUSE_FIRST,
    /*
     * On a second stack of the same capacity, which malloc takes over when its own is empty. A
     * malloc then does not depend on the free before it, and the processor can overlap the two.
     */
    SL_REUSE_LATER,
    /* Straight to its span. Every free takes the slow path, and the bin never overflows. */
    SL_REUSE_NEVER,
};

/* How long a bin keeps the span that it refilled from. No other thread can draw on it meanwhile. */
enum sl_span_hold {
    SL_HOLD_UNTIL_EMPTY,  /* until a refill takes its last free object */
    SL_HOLD_UNTIL_REFILL, /* until the next refill, which exchanges it at the central */
    SL_HOLD_NOT,          /* it goes back to the central at once */
};

/* The thread's cache as a whole. */
struct sl_cache_view {
    void *state; /* the policy's `bytes`, aligned to 64. It starts as zero */
    const uint64_t *parameters;
    struct sl_thread *thread; /* for its counters */
    uint64_t capacity_bytes;  /* of all bins together */
    uint32_t threads;         /* that use the heap now; above 8, each kept cache may count too */
    uint32_t cpus;            /* that the process may use */
    /* More than 2 × cpus + 4 threads: most are asleep, and what each holds would add up. */
    bool oversubscribed;
    /* The configuration's keys of these names. A policy may ignore them. */
    bool slow_start;
    bool split_bins;
};

struct sl_bin_view {
    uint32_t size_class; /* from 1, and below SL_MAX_CLASSES */
    uint32_t object_bytes;
    uint32_t span_objects;
    enum sl_reuse reuse; /* the last answer, and meaningless before the first */
    uint32_t capacity;   /* 0 when a thread starts */
    uint32_t depth;      /* objects on the stack that free pushes */
    /* These three stop at UINT32_MAX. */
    uint32_t refills;   /* since the thread started */
    uint32_t overflows; /* since the last refill */
    uint32_t drawn;     /* objects taken from spans since the bin was last emptied by a flush */
    bool scattered;     /* the objects of the last spill lay in many different spans */
    bool used;          /* since the last decay; a push and a pop that cancel out do not show */
    bool mixed;         /* the objects of the last spill were not grouped by span */
};

struct sl_refill {
    uint32_t capacity; /* from now on: up to SL_MOST_BIN_OBJECTS */
    /* The most objects to take, all from one span: 1 up to the capacity, or 1 if that is 0. */
    uint32_t batch;
    enum sl_span_hold hold;
    /* Take them from the emptiest 64 places of the span, away from other threads' objects. */
    bool apart;
};

/* The object that found the bin full enters it afterwards if there is room, and else its span. */
struct sl_overflow {
    uint32_t spill;    /* the oldest objects that go back to their spans: up to the depth */
    uint32_t capacity; /* from now on. If more objects are left, those are spilled too */
};

struct sl_decay {
    bool flush;        /* give back all objects, and the span that the bin holds */
    uint32_t capacity; /* as for an overflow */
};

struct sl_cache_ops {
    const char *name;
    const char *summary;
    const struct sl_parameter *parameters; /* optional */
    size_t bytes;                          /* of state, up to SL_MOST_CACHE_STATE_BYTES */

    /*
     * Optional; without it, SL_REUSE_FIRST. Asked when a thread starts, and before each refill.
     * With check=on, the answer is always taken to be SL_REUSE_FIRST.
     */
    enum sl_reuse (*reuse)(const struct sl_cache_view *cache, const struct sl_bin_view *bin);
    /* malloc found nothing to pop. */
    struct sl_refill (*refill)(const struct sl_cache_view *cache, const struct sl_bin_view *bin);
    /* free found the bin full. */
    struct sl_overflow (*overflow)(const struct sl_cache_view *cache,
                                   const struct sl_bin_view *bin);
    /*
     * Optional. Asked for each bin that has a capacity or a span, each time that the thread has
     * made another MiB of memory resident, another 2 MiB of new spans, or another 2,048 refills.
     */
    struct sl_decay (*decay)(const struct sl_cache_view *cache, const struct sl_bin_view *bin);
    /*
     * Optional; without it, 0. The bytes of freed large blocks that the thread may keep with
     * large-cache=on. It keeps none above 1 MiB or a quarter of this.
     */
    uint64_t (*large_bytes)(const struct sl_cache_view *cache);
    /*
     * Optional. Asked for each class when the heap is made: how many objects of a span must be
     * free, up to all, before the central lists it again. If the class table asks for more, that
     * holds.
     */
    uint32_t (*reuse_objects)(const uint64_t *parameters, uint32_t span_objects);
    /*
     * Each CPU has the bins, and no thread. All that is said here of a thread then holds of a CPU,
     * and `threads` counts the CPUs that are in use. It needs restartable sequences.
     */
    bool per_cpu;
};

#endif
