/* Concurrency Kit's MCS queue lock. It is fair, and each waiter spins on its own stack. */
#include <spanlab/ck.h>
#include <spanlab/sync.h>

#include <ck_spinlock.h>

_Static_assert(sizeof(ck_spinlock_mcs_context_t) <= sizeof(struct sl_hold), "a node is a hold");

static bool acquire(void *state, struct sl_hold *hold)
{
    ck_spinlock_mcs_context_t *node = (ck_spinlock_mcs_context_t *)hold;
    if (ck_spinlock_mcs_trylock(state, node))
        return false;
    ck_spinlock_mcs_lock(state, node);
    return true;
}

static void release(void *state, struct sl_hold *hold)
{
    ck_spinlock_mcs_unlock(state, (ck_spinlock_mcs_context_t *)hold);
}

const struct sl_lock_ops sl_lock_mcs = {
    .name = "mcs",
    .summary = "a queue of waiters, each on its own cache line; never sleeps",
    .acquire = acquire,
    .release = release,
};
