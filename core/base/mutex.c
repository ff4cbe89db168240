/* The lock that spins briefly and then sleeps. */
#include <spanlab/sync.h>

enum { UNLOCKED, LOCKED, LOCKED_WITH_SLEEPERS };

static bool try_acquire(struct sl_mutex *mutex, uint32_t state)
{
    uint32_t expected = UNLOCKED;
    /* Acquire: pairs with the exchange in sl_mutex_release(). */
    return sl_cas(&mutex->state, &expected, state, acquire, relaxed);
}

bool sl_mutex_acquire_after(struct sl_mutex *mutex, uint64_t spins, uint64_t pauses,
                            uint64_t yields)
{
    if (try_acquire(mutex, LOCKED))
        return false;
    /* A woken thread cannot tell whether it was the last sleeper. */
    for (uint32_t state = LOCKED;; state = LOCKED_WITH_SLEEPERS) {
        for (uint64_t look = 0; look < spins + yields; look++) {
            if (sl_load(&mutex->state, relaxed) == UNLOCKED && try_acquire(mutex, state))
                return true;
            if (look >= spins)
                sl_wait_turn(&(uint32_t){SL_SPIN_TURNS});
            for (uint64_t pause = 0; look < spins && pause < pauses; pause++)
                sl_pause();
        }
        /* Acquire: as in try_acquire(). */
        if (sl_exchange(&mutex->state, LOCKED_WITH_SLEEPERS, acquire) == UNLOCKED)
            return true;
        sl_sleep_on(&mutex->state, LOCKED_WITH_SLEEPERS, 0);
    }
}

bool sl_mutex_acquire(struct sl_mutex *mutex)
{
    return sl_mutex_acquire_after(mutex, SL_SPIN_TURNS, 1, 0);
}

void sl_mutex_release(struct sl_mutex *mutex)
{
    /* Release: pairs with the next holder's acquire. */
    if (sl_exchange(&mutex->state, UNLOCKED, release) == LOCKED_WITH_SLEEPERS)
        sl_wake(&mutex->state, 1);
}
