/*
 * Every atomic, lock and wait of the core and the variants goes through this header (and
 * <spanlab/ck.h> for Concurrency Kit), so that one place can observe or schedule them all.
 */
#ifndef SPANLAB_SYNC_H
#define SPANLAB_SYNC_H

#include <spanlab/export.h>
#include <spanlab/parameter.h>
#include <spanlab/sanitizers.h>
#include <spanlab/stats.h>

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* glibc tells from version 2.32 on. */
#if __has_include(<sys/single_threaded.h>)
#include <sys/single_threaded.h>
#define SL_KNOWS_IF_ALONE 1
#else
#define SL_KNOWS_IF_ALONE 0
#endif

#define SL_CACHE_LINE 64

/* `order` is relaxed, acquire, release, acq_rel or seq_cst. */
#define sl_load(object, order) atomic_load_explicit(object, memory_order_##order)
#define sl_store(object, value, order) atomic_store_explicit(object, value, memory_order_##order)
#define sl_exchange(object, value, order)                                                          \
    atomic_exchange_explicit(object, value, memory_order_##order)
#define sl_fetch_add(object, value, order)                                                         \
    atomic_fetch_add_explicit(object, value, memory_order_##order)
#define sl_fetch_sub(object, value, order)                                                         \
    atomic_fetch_sub_explicit(object, value, memory_order_##order)
#define sl_fetch_or(object, value, order)                                                          \
    atomic_fetch_or_explicit(object, value, memory_order_##order)
#define sl_fetch_and(object, value, order)                                                         \
    atomic_fetch_and_explicit(object, value, memory_order_##order)
#define sl_fetch_xor(object, value, order)                                                         \
    atomic_fetch_xor_explicit(object, value, memory_order_##order)
#define sl_cas(object, expected, desired, success, failure)                                        \
    atomic_compare_exchange_strong_explicit(object, expected, desired, memory_order_##success,     \
                                            memory_order_##failure)

/* For a plain field that one thread writes, and so may read as it likes, and others only watch. */
#define sl_show(object, value) __atomic_store_n(object, value, __ATOMIC_RELAXED)
#define sl_watch(object) __atomic_load_n(object, __ATOMIC_RELAXED)
#define sl_fence(order) atomic_thread_fence(memory_order_##order)
/* Orders a thread's accesses only as its own signal handlers see them. */
#define sl_signal_fence() atomic_signal_fence(memory_order_seq_cst)

/* The process has never had another thread, and can get one only from the caller. False if the
 * C library does not tell. */
static inline bool sl_is_alone(void)
{
#if SL_KNOWS_IF_ALONE
    return !SL_VIRTUAL && __libc_single_threaded;
#else
    return false;
#endif
}

/* A statistic with one writer at a time and any number of readers. It orders nothing. */
typedef _Atomic int64_t sl_counter;

static inline void sl_count(sl_counter *counter, int64_t amount)
{
    sl_store(counter, sl_load(counter, relaxed) + amount, relaxed);
}

/* Stands for the calling thread in every call to a variant. Only that thread writes it. */
struct sl_thread {
    sl_counter lock_waits;
    sl_counter cas_retries;
    /* A central sets this to itself to have its `maintain` called soon, in this thread. */
    void *untended;
    sl_counter counters[SL_PLUGIN_COUNTERS]; /* a plug-in's own; see <spanlab/plugin.h> */
};

/* Waiting. */

enum { SL_SPIN_TURNS = 100, SL_YIELD_TURNS = 8, SL_NAP_NS = 50000 };

/* One turn of a loop that only ever spins. */
SL_API void sl_pause(void);
/*
 * One turn of a loop that waits for another thread; `turns` starts at 0. It spins, then yields,
 * then sleeps, so the awaited thread gets to run whatever its priority.
 */
SL_API void sl_wait_turn(uint32_t *turns);
/* Sleeps while *word is `expected`, for at most `timeout_ms` unless that is 0. May return early. */
SL_API void sl_sleep_on(_Atomic uint32_t *word, uint32_t expected, uint32_t timeout_ms);
SL_API void sl_wake(_Atomic uint32_t *word, int32_t threads);

/* A lock that spins briefly and then sleeps. Zero is unlocked. */
struct sl_mutex {
    _Atomic uint32_t state;
};

/* Returns whether the caller had to wait. */
SL_API bool sl_mutex_acquire(struct sl_mutex *mutex);
/*
 * The same, but before each sleep a waiter looks at the lock `spins` times with `pauses` after
 * each look, and then `yields` times with a yield.
 */
SL_API bool sl_mutex_acquire_after(struct sl_mutex *mutex, uint64_t spins, uint64_t pauses,
                                   uint64_t yields);
SL_API void sl_mutex_release(struct sl_mutex *mutex);

/* Locks of the kind that the configuration names. */

/* The holder's part of a lock. It stays in place from acquire to release. */
struct sl_hold {
    void *words[2];             /* the lock's own, from acquire until release */
    const uint64_t *parameters; /* the values of the lock's parameters */
};

/*
 * The contract of a lock:
 *
 * - One thread at a time holds it, and sees what was written by those who held it before.
 * - An acquire of a lock that no other thread holds or wants returns false. Every acquire ends,
 *   once the other threads stop acquiring.
 * - It writes only its state and the holds. A thread may hold several locks, and release them in
 *   any order. A hold's words are undefined before acquire, and it is gone after release.
 * - It needs no set-up and no tear-down, and calls neither the allocator nor malloc.
 */
struct sl_lock_ops {
    const char *name;
    const char *summary;
    /* `state` is 8 bytes that start as zero. Returns whether the caller had to wait. */
    bool (*acquire)(void *state, struct sl_hold *hold);
    void (*release)(void *state, struct sl_hold *hold);

    /* A waiter gives up its CPU in the end. If not, the checks use no more threads than CPUs. */
    bool sleeps;
    const struct sl_parameter *parameters; /* optional */
    uint64_t values[SL_MOST_PARAMETERS];   /* of those; a heap fills them into its own copy */
};

struct sl_lock {
    const struct sl_lock_ops *ops; /* constant */
    uint64_t state;                /* belongs to ops */
};

static inline void sl_lock_init(struct sl_lock *lock, const struct sl_lock_ops *ops)
{
    *lock = (struct sl_lock){.ops = ops};
}

static inline void sl_lock_acquire(struct sl_lock *lock, struct sl_thread *thread,
                                   struct sl_hold *hold)
{
    hold->parameters = lock->ops->values;
    if (lock->ops->acquire(&lock->state, hold))
        sl_count(&thread->lock_waits, 1);
}

static inline void sl_lock_release(struct sl_lock *lock, struct sl_hold *hold)
{
    lock->ops->release(&lock->state, hold);
}

/*
 * Read-copy-update, in a domain of liburcu's that the program does not share. A read section
 * neither blocks nor calls malloc. A grace period ends once all read sections that had begun before
 * it have ended.
 *
 * Those sections happen before the return of the call that reports its end. From the start of a
 * section that it did not wait for, a thread reads no atomic object behind what the period's
 * starter had written or read. That is all: sections do not order one another, and a pointer that
 * is read in one still needs an acquire.
 */

SL_API uint32_t sl_rcu_read_begin(void);
SL_API void sl_rcu_read_end(uint32_t section);
/* Returns a ticket for a grace period that starts now. Neither this nor the next ever waits. */
SL_API uint32_t sl_rcu_start_grace_period(void);
/* Whether that grace period has ended. Grace periods advance only through these calls. */
SL_API bool sl_rcu_poll(uint32_t ticket);
/*
 * Waits for a grace period, so the call to the allocator that led here can be held up by a stalled
 * reader. Call it only from `maintain`, with no lock held. No built-in variant does.
 */
SL_API void sl_rcu_synchronize(void);

#endif
