/* A lock against the contract in <spanlab/sync.h>. */
#include "harness/common/basics.h"
#include "harness/verify/check/crowd.h"
#include "harness/verify/check/isolate.h"

#include <inttypes.h>
#include <pthread.h>
#include <string.h>

enum { LOCKS = 3, FILLER = 0xa5, GUARD_BYTES = 64 };

/* The contract does not say that a hold starts as zero, nor that it lasts. So it is filled. */
struct guarded_hold {
    struct sl_hold hold;
    uint8_t guard[GUARD_BYTES];
};

struct guarded_lock {
    _Alignas(SL_CACHE_LINE) struct sl_lock lock;
    uint8_t guard[GUARD_BYTES];
    /* Relaxed, to find an overlap; and plain, for the lock to order. */
    _Atomic uint32_t holder;
    uint64_t turns;
};

struct round {
    struct guarded_lock locks[LOCKS];
    const struct subject *subject;
    uint64_t deadline;
    _Atomic uint64_t turns; /* relaxed: read after the threads have ended */
};

static void check_guard(const uint8_t guard[GUARD_BYTES], const char *what)
{
    if (guard[0] != FILLER || memcmp(guard, guard + 1, GUARD_BYTES - 1) != 0)
        check_fail("it wrote past the end of %s", what);
}

static void begin(struct round *round, const struct subject *subject)
{
    *round = (struct round){.subject = subject,
                            .deadline = now_ns() + (uint64_t)(subject->seconds * 1e9)};
    for (struct guarded_lock *lock = round->locks; lock < round->locks + LOCKS; lock++) {
        sl_lock_init(&lock->lock, &subject->config.lock);
        memset(lock->guard, FILLER, sizeof lock->guard);
    }
}

static void acquire(struct guarded_lock *lock, struct sl_thread *thread, struct guarded_hold *hold,
                    uint32_t name)
{
    memset(hold, FILLER, sizeof *hold);
    sl_lock_acquire(&lock->lock, thread, &hold->hold);
    uint32_t other = sl_exchange(&lock->holder, name, relaxed);
    if (other != 0)
        check_fail("thread %u got the lock while thread %u held it", name, other);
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
static uint32_t take_turn(struct round *round, struct sl_thread *thread, uint64_t *random,
                          uint32_t name)
{
    struct guarded_hold holds[LOCKS];
    uint64_t chosen = random_between(random, 1, (1 << LOCKS) - 1);
    for (uint32_t index = 0; index < LOCKS; index++) {
        if (chosen >> index & 1)
            acquire(&round->locks[index], thread, &holds[index], name);
    }
    uint64_t first = random_below(random, LOCKS);
    for (uint32_t step = 0; step < LOCKS; step++) {
        uint64_t index = (first + step) % LOCKS;
        if (chosen >> index & 1)
            release(&round->locks[index], &holds[index]);
    }
    return sl_bit_count(chosen);
}

void lock_check_alone(const struct subject *subject)
{
    /* Enough for a counter of 16 bits to wrap. */
    enum { TURNS = 150000 };
    struct round round;
    struct sl_thread thread = {0};
    uint64_t random = subject->seed;
    begin(&round, subject);
    for (uint32_t turn = 0; turn < TURNS; turn++) {
        take_turn(&round, &thread, &random, 1);
        if (sl_load(&thread.lock_waits, relaxed) != 0)
            check_fail("with one thread, acquire says that it had to wait, which would falsify "
                       "lock_waits");
        check_pulse();
    }
}

static void contend(void *shared, uint32_t index)
{
    struct round *round = shared;
    struct sl_thread thread = {0};
    uint64_t random = round->subject->seed + index;
    uint64_t turns = 0;
    do {
        turns += take_turn(round, &thread, &random, index + 1);
        check_pulse();
    } while (now_ns() < round->deadline);
    sl_fetch_add(&round->turns, turns, relaxed);
}

void lock_check_exclusion(const struct subject *subject)
{
    struct round round;
    begin(&round, subject);
    crowd_run(crowd_size(subject), subject->seed, contend, &round);
    uint64_t counted = 0;
    for (uint32_t index = 0; index < LOCKS; index++)
        counted += round.locks[index].turns;
    if (counted != sl_load(&round.turns, relaxed))
        check_fail("the holders counted %" PRIu64 " of their %" PRIu64
                   " turns, so one missed the last one's writes",
                   counted, sl_load(&round.turns, relaxed));
}

struct queuer {
    pthread_t thread;
    struct round *round;
    uint32_t name;
};

static void *queue_once(void *argument)
{
    const struct queuer *queuer = argument;
    struct guarded_hold hold;
    acquire(queuer->round->locks, &(struct sl_thread){0}, &hold, queuer->name);
    release(queuer->round->locks, &hold);
    return NULL;
}

/* Without the crowd's signals, since each of those would make up for a lost wake-up. */
void lock_check_waking(const struct subject *subject)
{
    enum { MOST_WAITERS = 3, HOLD_NS = 20000000 };
    struct round round;
    struct queuer queuers[MOST_WAITERS];
    begin(&round, subject);
    for (uint32_t waiters = 1; waiters <= MOST_WAITERS; waiters++) {
        struct guarded_hold hold;
        acquire(round.locks, &(struct sl_thread){0}, &hold, 1);
        for (uint32_t index = 0; index < waiters; index++) {
            queuers[index] = (struct queuer){.round = &round, .name = index + 2};
            if (pthread_create(&queuers[index].thread, NULL, queue_once, &queuers[index]) != 0)
                check_fail("the checker cannot start a thread");
        }
        nanosleep(&(struct timespec){.tv_nsec = HOLD_NS}, NULL);
        release(round.locks, &hold);
        for (uint32_t index = 0; index < waiters; index++)
            pthread_join(queuers[index].thread, NULL);
        check_pulse();
    }
}
