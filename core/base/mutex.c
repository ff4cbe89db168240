/* The lock that spins briefly and then sleeps. */
#include <spanlab/sync.h>

enum { UNLOCKED, LOCKED, LOCKED_WITH_SLEEPERS };

static bool try_acquire(struct sl_mutex *mutex)
{
    uint32_t expected = UNLOCKED;
    /* Acquire: pairs with the exchange in sl_mutex_release(). */
    return sl_cas(&mutex->state, &expected, LOCKED, acquire, relaxed);
}

bool sl_mutex_acquire_spinning(struct sl_mutex *mutex, uint64_t spins)
{
    if (try_acquire(mutex))
        return false;
    for (uint64_t turn = 0; turn < spins; turn++) {
        sl_pause();
        if (sl_load(&mutex->state, relaxed) == UNLOCKED && try_acquire(mutex))
            return true;
    }
    /* Acquire: as in try_acquire(). A woken thread cannot tell whether it was the last sleeper. */
    while (sl_exchange(&mutex->state, LOCKED_WITH_SLEEPERS, acquire) != UNLOCKED)
        sl_sleep_on(&mutex->state, LOCKED_WITH_SLEEPERS, 0);
    return true;
}

bool sl_mutex_acquire(struct sl_mutex *mutex)
{
    return sl_mutex_acquire_spinning(mutex, SL_SPIN_TURNS);
}

void sl_mutex_release(struct sl_mutex *mutex)
{
    /* Release: pairs with the next holder's acquire. */
    if (sl_exchange(&mutex->state, UNLOCKED, release) == LOCKED_WITH_SLEEPERS)
        sl_wake(&mutex->state, 1);
}
