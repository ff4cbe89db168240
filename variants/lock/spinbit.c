/*
 * The idea of Go's lock since 1.24 (proposal 68578): one waiter at a time may spin, and the others
 * sleep at once, so that they leave the lock's cache line alone. A release wakes nobody while that
 * one spins. Go keeps its sleepers in a stack of its own, and this lock leaves them to the kernel.
 */
#include <spanlab/sync.h>

/* With SLEEPING, threads may be asleep. Whoever clears it must wake one, which sets it again. */
enum { LOCKED = 1, SPINNING = 2, SLEEPING = 4 };
enum { SPINS = 4, PAUSES = 30, YIELDS = 1 };

static void wait_briefly(uint32_t turn)
{
    if (turn >= SPINS)
        sl_wait_turn(&(uint32_t){SL_SPIN_TURNS});
    for (uint32_t pause = 0; turn < SPINS && pause < PAUSES; pause++)
        sl_pause();
}

static bool acquire(void *state, struct sl_hold *hold)
{
    (void)hold;
    _Atomic uint32_t *word = state;
    /* Acquire, here and for the first CAS below: pairs with release(). All else is relaxed. */
    if (!(sl_fetch_or(word, LOCKED, acquire) & LOCKED))
        return false;
    uint32_t own = 0;   /* SPINNING, while this thread has that bit */
    uint32_t slept = 0; /* SLEEPING, since it cannot tell whether it was the last sleeper */
    for (uint32_t turn = 0;;) {
        uint32_t seen = sl_load(word, relaxed);
        uint32_t taken = (seen & ~own) | LOCKED;
        if (!(seen & LOCKED)) {
            if (sl_cas(word, &seen, taken | slept, acquire, relaxed))
                return true;
        } else if (!(seen & SPINNING)) {
            own = sl_cas(word, &seen, seen | SPINNING, relaxed, relaxed) ? SPINNING : 0;
        } else if (own && turn < SPINS + YIELDS) {
            wait_briefly(turn++);
        } else if (sl_cas(word, &seen, taken | SLEEPING, relaxed, relaxed)) {
            sl_sleep_on(word, taken | SLEEPING, 0);
            slept = SLEEPING;
            own = turn = 0;
        }
    }
}

static void release(void *state, struct sl_hold *hold)
{
    (void)hold;
    _Atomic uint32_t *word = state;
    /* Release: pairs with acquire(). The spinner takes the lock, or sleeps behind one who has. */
    uint32_t seen = LOCKED;
    while (!sl_cas(word, &seen, seen & SPINNING ? seen - LOCKED : 0, release, relaxed))
        continue;
    if (seen == (LOCKED | SLEEPING))
        sl_wake(word, 1);
}

const struct sl_lock_ops sl_lock_spinbit = {
    .name = "spinbit",
    .summary = "one waiter spins briefly, and the others sleep (Go 1.24 on)",
    .acquire = acquire,
    .release = release,
    .sleeps = true,
};
