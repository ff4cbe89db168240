/* Concurrency Kit's test-and-set lock. Waiters never sleep, and the order is not fair. */
#include <spanlab/ck.h>
#include <spanlab/sync.h>

#include <ck_spinlock.h>

_Static_assert(sizeof(ck_spinlock_fas_t) <= sizeof(uint64_t), "the lock must fit its state");

static bool acquire(void *state, struct sl_hold *hold)
{
    (void)hold;
    if (ck_spinlock_fas_trylock(state))
        return false;
    ck_spinlock_fas_lock(state);
    return true;
}

static void release(void *state, struct sl_hold *hold)
{
    (void)hold;
    ck_spinlock_fas_unlock(state);
}

const struct sl_lock_ops sl_lock_spin = {
    .name = "spin",
    .summary = "test-and-set; never sleeps",
    .acquire = acquire,
    .release = release,
};
