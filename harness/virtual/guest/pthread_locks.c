/*
 * The stand-ins for the locks of pthreads, C11 and C++. They have the hooks, so each engine sees
 * their atomic accesses. As in glibc, all but the spin lock sleep on a futex without spinning
 * first. In each, the acquire that takes it pairs with the release that gives it up.
 */
#include "harness/virtual/foreign/foreign.h"

#include <errno.h>
#include <string.h>
#include <threads.h>

/* Laid out as glibc's, whose static initializers set `kind`. */
struct mutex {
    struct sl_mutex lock;
    uint32_t depth;        /* of a recursive one, under the lock */
    _Atomic int32_t owner; /* likewise; relaxed, since others only learn that it is not theirs */
    uint32_t unused;
    int32_t kind; /* constant */
};
_Static_assert(offsetof(struct mutex, kind) == offsetof(pthread_mutex_t, __data.__kind),
               "as glibc's");

/* The state of a struct sl_mutex with no sleeper. */
enum { UNLOCKED, HELD };

STAND_IN(int, pthread_mutex_init, struct mutex *mutex, const pthread_mutexattr_t *attributes)
{
    int kind = PTHREAD_MUTEX_NORMAL;
    if (attributes)
        pthread_mutexattr_gettype(attributes, &kind);
    *mutex = (struct mutex){.kind = kind};
    return 0;
}

STAND_IN(int, mtx_init, struct mutex *mutex, int kind)
{
    *mutex = (struct mutex){.kind = kind & mtx_recursive ? PTHREAD_MUTEX_RECURSIVE
                                                         : PTHREAD_MUTEX_NORMAL};
    return thrd_success;
}

static int take(struct mutex *mutex, bool waits)
{
    int32_t kind = mutex->kind;
    bool is_recursive = kind == PTHREAD_MUTEX_RECURSIVE;
    if (!is_recursive || sl_load(&mutex->owner, relaxed) != thread_id()) {
        uint32_t state = UNLOCKED;
        if (waits)
            sl_mutex_acquire_after(&mutex->lock,
                                   kind == PTHREAD_MUTEX_ADAPTIVE_NP ? SL_SPIN_TURNS : 0, 1, 0);
        else if (!sl_cas(&mutex->lock.state, &state, HELD, acquire, relaxed))
            return EBUSY;
    }
    if (is_recursive && mutex->depth++ == 0)
        sl_store(&mutex->owner, thread_id(), relaxed);
    return 0;
}

STAND_IN(int, pthread_mutex_lock, struct mutex *mutex)
{
    return take(mutex, true);
}
SAME_STAND_IN(mtx_lock, pthread_mutex_lock);

STAND_IN(int, pthread_mutex_trylock, struct mutex *mutex)
{
    return take(mutex, false);
}

STAND_IN(int, mtx_trylock, struct mutex *mutex)
{
    return take(mutex, false) == 0 ? thrd_success : thrd_busy;
}

STAND_IN(int, pthread_mutex_unlock, struct mutex *mutex)
{
    if (mutex->kind == PTHREAD_MUTEX_RECURSIVE) {
        if (--mutex->depth > 0)
            return 0;
        sl_store(&mutex->owner, 0, relaxed);
    }
    sl_mutex_release(&mutex->lock);
    return 0;
}
SAME_STAND_IN(mtx_unlock, pthread_mutex_unlock);

STAND_IN(int, pthread_mutex_destroy, void)
{
    return 0;
}
SAME_STAND_IN(mtx_destroy, pthread_mutex_destroy);
SAME_STAND_IN(pthread_spin_destroy, pthread_mutex_destroy);
SAME_STAND_IN(pthread_rwlock_destroy, pthread_mutex_destroy);
SAME_STAND_IN(pthread_cond_destroy, pthread_mutex_destroy);
SAME_STAND_IN(cnd_destroy, pthread_mutex_destroy);
SAME_STAND_IN(sem_destroy, pthread_mutex_destroy);

/* Each of the others is one word, which starts as zero. */
STAND_IN(int, pthread_spin_init, uint32_t *word)
{
    *word = 0;
    return 0;
}
SAME_STAND_IN(pthread_rwlock_init, pthread_spin_init);
SAME_STAND_IN(pthread_cond_init, pthread_spin_init);
SAME_STAND_IN(cnd_init, pthread_spin_init);

STAND_IN(int, pthread_spin_trylock, _Atomic uint32_t *word)
{
    return sl_exchange(word, HELD, acquire) == UNLOCKED ? 0 : EBUSY;
}

STAND_IN(int, pthread_spin_lock, _Atomic uint32_t *word)
{
    while (sl_exchange(word, HELD, acquire) != UNLOCKED) {
        while (sl_load(word, relaxed) != UNLOCKED)
            sl_pause();
    }
    return 0;
}

STAND_IN(int, pthread_spin_unlock, _Atomic uint32_t *word)
{
    sl_store(word, UNLOCKED, release);
    return 0;
}

/* A read-write lock prefers readers, as glibc's does. Below these bits it counts them. */
enum { WRITER = 1 << 29, SLEEPERS = 1 << 30 };

static int share(_Atomic uint32_t *word, uint32_t claim, bool waits)
{
    for (uint32_t state = sl_load(word, relaxed);;) {
        if (!(state & (claim == WRITER ? SLEEPERS - 1 : WRITER))) {
            if (sl_cas(word, &state, state + claim, acquire, relaxed))
                return 0;
        } else if (!waits) {
            return EBUSY;
        } else if (sl_cas(word, &state, state | SLEEPERS, relaxed, relaxed)) {
            sl_sleep_on(word, state | SLEEPERS, 0);
            state = sl_load(word, relaxed);
        }
    }
}

STAND_IN(int, pthread_rwlock_rdlock, _Atomic uint32_t *word)
{
    return share(word, 1, true);
}

STAND_IN(int, pthread_rwlock_tryrdlock, _Atomic uint32_t *word)
{
    return share(word, 1, false);
}

STAND_IN(int, pthread_rwlock_wrlock, _Atomic uint32_t *word)
{
    return share(word, WRITER, true);
}

STAND_IN(int, pthread_rwlock_trywrlock, _Atomic uint32_t *word)
{
    return share(word, WRITER, false);
}

STAND_IN(int, pthread_rwlock_unlock, _Atomic uint32_t *word)
{
    uint32_t state = sl_load(word, relaxed);
    uint32_t next = 0;
    do
        next = state & WRITER || (state & ~(uint32_t)SLEEPERS) == 1 ? 0 : state - 1;
    while (!sl_cas(word, &state, next, release, relaxed));
    if (state & SLEEPERS && next == 0)
        sl_wake(word, INT32_MAX);
    return 0;
}

/* A condition variable counts its signals. Relaxed: the mutex orders the rest. */
STAND_IN(int, pthread_cond_timedwait, _Atomic uint32_t *word, struct mutex *mutex,
         const struct timespec *deadline)
{
    uint32_t signals = sl_load(word, relaxed);
    foreign_pthread_mutex_unlock(mutex);
    long result = futex_wait_until(word, signals, deadline);
    take(mutex, true);
    return result == -ETIMEDOUT ? ETIMEDOUT : 0;
}

STAND_IN(int, pthread_cond_clockwait, _Atomic uint32_t *word, struct mutex *mutex, clockid_t clock,
         const struct timespec *deadline)
{
    (void)clock;
    return foreign_pthread_cond_timedwait(word, mutex, deadline);
}

STAND_IN(int, pthread_cond_wait, _Atomic uint32_t *word, struct mutex *mutex)
{
    return foreign_pthread_cond_timedwait(word, mutex, NULL);
}
SAME_STAND_IN(cnd_wait, pthread_cond_wait);

STAND_IN(int, pthread_cond_signal, _Atomic uint32_t *word)
{
    sl_fetch_add(word, 1, relaxed);
    sl_wake(word, 1);
    return 0;
}
SAME_STAND_IN(cnd_signal, pthread_cond_signal);

STAND_IN(int, pthread_cond_broadcast, _Atomic uint32_t *word)
{
    sl_fetch_add(word, 1, relaxed);
    sl_wake(word, INT32_MAX);
    return 0;
}
SAME_STAND_IN(cnd_broadcast, pthread_cond_broadcast);

STAND_IN(int, sem_init, uint32_t *word, int is_shared, uint32_t value)
{
    (void)is_shared;
    *word = value;
    return 0;
}

STAND_IN(int, sem_wait, _Atomic uint32_t *word)
{
    for (;;) {
        uint32_t value = sl_load(word, relaxed);
        if (value == 0)
            sl_sleep_on(word, 0, 0);
        else if (sl_cas(word, &value, value - 1, acquire, relaxed))
            return 0;
    }
}

STAND_IN(int, sem_post, _Atomic uint32_t *word)
{
    sl_fetch_add(word, 1, release);
    sl_wake(word, 1);
    return 0;
}

STAND_IN(int, pthread_once, _Atomic uint32_t *word, void (*routine)(void))
{
    enum { NEW, RUNNING, DONE };
    uint32_t state = sl_load(word, acquire);
    if (state == NEW && sl_cas(word, &state, RUNNING, acquire, acquire)) {
        routine();
        sl_store(word, DONE, release);
        sl_wake(word, INT32_MAX);
    }
    for (; state == RUNNING; state = sl_load(word, acquire))
        sl_sleep_on(word, RUNNING, 0);
    return 0;
}
SAME_STAND_IN(call_once, pthread_once);

/* Of a static variable in a C++ function. The compiler's own code acquires `is_done`. */
struct guard {
    _Atomic uint8_t is_done;
    struct sl_mutex lock;
};

STAND_IN(int, __cxa_guard_acquire, struct guard *guard)
{
    sl_mutex_acquire_after(&guard->lock, 0, 0, 0);
    bool is_first = !sl_load(&guard->is_done, relaxed);
    if (!is_first)
        sl_mutex_release(&guard->lock);
    return is_first;
}

STAND_IN(void, __cxa_guard_release, struct guard *guard)
{
    sl_store(&guard->is_done, true, release);
    sl_mutex_release(&guard->lock);
}
