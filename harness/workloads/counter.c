/*
 * All threads increment one counter, in one of the six ways whose published timings are in
 * results/published/counters.csv. A lock and its counter are on different lines, as they were
 * there.
 */
#include <spanlab/workload.h>

enum { KERNEL };
enum kernel { FETCH_ADD, CAS_LOOP, SPIN_LOCK, TICKET_LOCK, FUTEX_LOCK, YIELD_LOCK, KERNELS };
enum { FREE, TAKEN, TAKEN_WITH_SLEEPERS };
enum { STRIDE = 16 };

/* In each lock, the acquire that ends the wait pairs with the release that gives it up. */
struct shared {
    _Alignas(2 * SL_CACHE_LINE) _Atomic uint64_t count; /* of the kernels without a lock */
    _Atomic uint32_t lock;
    _Atomic uint32_t next_ticket, serving;
    _Alignas(2 * SL_CACHE_LINE) volatile uint64_t guarded_count; /* under the kernel's lock */
};

static void prepare(struct trial *trial)
{
    trial->shared = worker_scratch(1, sizeof(struct shared));
}

/* Both return the count before the increment, as the next two do. */
SL_INLINE uint64_t add_by_cas(struct shared *shared)
{
    uint64_t seen = sl_load(&shared->count, seq_cst);
    while (!sl_cas(&shared->count, &seen, seen + 1, seq_cst, seq_cst))
        continue;
    return seen;
}

/* Test and test-and-set. */
SL_INLINE uint64_t add_under_flag(struct shared *shared, void (*wait)(void))
{
    for (;;) {
        if (sl_load(&shared->lock, relaxed) != FREE)
            wait();
        else if (sl_exchange(&shared->lock, TAKEN, acquire) == FREE)
            break;
    }
    uint64_t seen = shared->guarded_count++;
    sl_store(&shared->lock, FREE, release);
    return seen;
}

/* Its waiters do not pause. */
SL_INLINE uint64_t add_in_turn(struct shared *shared)
{
    uint32_t mine = sl_fetch_add(&shared->next_ticket, 1, relaxed);
    while (sl_load(&shared->serving, acquire) != mine)
        continue;
    uint64_t seen = shared->guarded_count++;
    sl_store(&shared->serving, sl_load(&shared->serving, relaxed) + 1, release);
    return seen;
}

/* The third mutex of Drepper's "Futexes Are Tricky". A waiter sleeps at once. */
SL_INLINE uint64_t add_under_futex(struct shared *shared)
{
    uint32_t state = FREE;
    sl_cas(&shared->lock, &state, TAKEN, acquire, relaxed);
    for (; state != FREE; state = sl_exchange(&shared->lock, TAKEN_WITH_SLEEPERS, acquire)) {
        if (state == TAKEN && sl_exchange(&shared->lock, TAKEN_WITH_SLEEPERS, acquire) == FREE)
            break;
        sl_sleep_on(&shared->lock, TAKEN_WITH_SLEEPERS, 0);
    }
    uint64_t seen = shared->guarded_count++;
    if (sl_fetch_sub(&shared->lock, 1, release) == TAKEN_WITH_SLEEPERS) {
        sl_store(&shared->lock, FREE, release);
        sl_wake(&shared->lock, 1);
    }
    return seen;
}

SL_INLINE uint64_t add(struct shared *shared, enum kernel kernel)
{
    switch (kernel) {
    case FETCH_ADD:
        return sl_fetch_add(&shared->count, 1, relaxed);
    case CAS_LOOP:
        return add_by_cas(shared);
    case TICKET_LOCK:
        return add_in_turn(shared);
    case FUTEX_LOCK:
        return add_under_futex(shared);
    default:
        return add_under_flag(shared, kernel == SPIN_LOCK ? sl_pause : worker_yield);
    }
}

SL_INLINE void repeat(struct worker *worker, bool sampled, enum kernel kernel)
{
    struct shared *shared = worker->trial->shared;
    uint64_t least = 0;
    uint64_t seen = 0;
    do {
        for (uint32_t step = 0; step < STRIDE; step++)
            OPERATE(worker, sampled, seen = add(shared, kernel));
        if (seen + 1 < least + STRIDE)
            worker_fail("the counter lost an increment");
        least = seen + 1;
    } while (worker_did(worker, STRIDE));
}

/* Each kernel gets a loop of its own, with no choice left in it. */
SL_INLINE void loop(struct worker *worker, bool sampled)
{
    uint64_t kernel = worker->trial->values[KERNEL];
    worker_ready(worker);
#pragma GCC unroll 6
    for (enum kernel each = 0; each < KERNELS; each++) {
        if (kernel == each)
            repeat(worker, sampled, each);
    }
}

WORKLOAD_LOOPS(loop)

const struct workload workload_counter = {
    .name = "counter",
    .summary = "one shared counter, and no allocator: the machine's atomics and locks",
    .parameters = {[KERNEL] = {"kernel", FETCH_ADD, 0, KERNELS - 1, "how it is incremented"}},
    .value_names = {[KERNEL] = (const char *const[]){"fetch-add", "cas-loop", "spin-lock",
                                                     "ticket-lock", "futex-lock", "yield-lock"}},
    .kind = WORKLOAD_VARIANTS,
    .prepare = prepare,
    .timed = loop_timed,
    .sampled = loop_sampled,
};
