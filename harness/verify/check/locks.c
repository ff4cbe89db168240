/* A lock against the contract in <spanlab/sync.h>. */
#include "harness/verify/check/check.h"

#include <inttypes.h>
#include <string.h>

enum { LOCKS = 3, FILLER = 0xa5, GUARD_BYTES = 64 };

/* The contract does not say that a hold starts as zero, nor that it lasts. So it is filled. */
struct guarded_hold {
    struct sl_hold hold;
    uint8_t guard[GUARD_BYTES];
};

static struct guarded_lock {
    _Alignas(SL_CACHE_LINE) struct sl_lock lock;
    uint8_t guard[GUARD_BYTES];
    /* Relaxed, to find an overlap; and plain, for the lock to order. */
    _Atomic uint32_t holder;
    uint64_t turns;
} locks[LOCKS];

static _Atomic uint64_t all_turns; /* relaxed: read after the threads have ended */

static void check_guard(const uint8_t guard[GUARD_BYTES], const char *what)
{
    if (guard[0] != FILLER || memcmp(guard, guard + 1, GUARD_BYTES - 1) != 0)
        check_fail("it wrote past the end of %s", what);
}

static void begin(const struct check *check)
{
    for (struct guarded_lock *lock = locks; lock < locks + LOCKS; lock++) {
        sl_lock_init(&lock->lock, &check->config->lock);
        memset(lock->guard, FILLER, sizeof lock->guard);
    }
}

static void acquire(struct guarded_lock *lock, struct tester *tester, struct guarded_hold *hold)
{
    memset(hold, FILLER, sizeof *hold);
    sl_lock_acquire(&lock->lock, &tester->thread, &hold->hold);
    uint32_t other = sl_exchange(&lock->holder, tester->index + 1, relaxed);
    if (other != 0)
        check_fail("thread %u got the lock while thread %u held it", tester->index + 1, other);
    lock->turns++;
}

static void release(struct guarded_lock *lock, struct guarded_hold *hold)
{
    check_guard(lock->guard, "its 8 bytes of state");
    sl_store(&lock->holder, 0, relaxed);
    sl_lock_release(&lock->lock, &hold->hold);
    check_guard(hold->guard, "a hold");
    memset(hold, FILLER, sizeof *hold);
}

/* Takes some of the locks in their order, and releases them in any. Returns how many. */
static uint32_t take_turn(struct tester *tester)
{
    struct guarded_hold holds[LOCKS];
    uint64_t chosen = random_between(&tester->random, 1, (1 << LOCKS) - 1);
    for (uint32_t index = 0; index < LOCKS; index++) {
        if (chosen >> index & 1)
            acquire(&locks[index], tester, &holds[index]);
    }
    uint64_t first = random_below(&tester->random, LOCKS);
    for (uint32_t step = 0; step < LOCKS; step++) {
        uint64_t index = (first + step) % LOCKS;
        if (chosen >> index & 1)
            release(&locks[index], &holds[index]);
    }
    return sl_bit_count(chosen);
}

void lock_check_alone(const struct check *check)
{
    /* Enough for a counter of 16 bits to wrap. */
    enum { TURNS = 150000 };
    struct tester tester = {.random = check->team.seed};
    begin(check);
    for (uint32_t turn = 0; turn < TURNS; turn++) {
        take_turn(&tester);
        if (sl_load(&tester.thread.lock_waits, relaxed) != 0)
            check_fail("with one thread, acquire says that it had to wait, which would falsify "
                       "lock_waits");
        heartbeat();
    }
}

static void contend(struct tester *tester)
{
    uint64_t turns = 0;
    do {
        turns += take_turn(tester);
        heartbeat();
    } while (has_time(tester));
    sl_fetch_add(&all_turns, turns, relaxed);
}

void lock_check_exclusion(const struct check *check)
{
    begin(check);
    run_threads(check->team, contend);
    uint64_t counted = 0;
    for (uint32_t index = 0; index < LOCKS; index++)
        counted += locks[index].turns;
    if (counted != sl_load(&all_turns, relaxed))
        check_fail("the holders counted %" PRIu64 " of their %" PRIu64
                   " turns, so one missed the last one's writes",
                   counted, sl_load(&all_turns, relaxed));
}

/* The first thread holds the lock for long, and the others queue. */
static void queue_once(struct tester *tester)
{
    enum { HOLD_NS = 20000000 };
    struct guarded_hold hold;
    if (tester->index == 0)
        acquire(locks, tester, &hold);
    pthread_barrier_wait(tester->barrier);
    if (tester->index == 0)
        sleep_until_ns(now_ns() + HOLD_NS);
    else
        acquire(locks, tester, &hold);
    release(locks, &hold);
    heartbeat();
}

/* Without stalls, since each of their signals would make up for a lost wake-up. */
void lock_check_waking(const struct check *check)
{
    enum { MOST_WAITERS = 3 };
    begin(check);
    for (uint32_t waiters = 1; waiters <= MOST_WAITERS; waiters++)
        run_threads((struct team){.threads = 1 + waiters}, queue_once);
}
