/* Concurrency Kit's ticket lock. It is fair, so one preempted waiter stops all behind it. */
#include <spanlab/ck.h>
#include <spanlab/sync.h>

#include <ck_spinlock.h>

_Static_assert(sizeof(ck_spinlock_ticket_t) <= sizeof(uint64_t), "the lock must fit its state");

static bool acquire(void *state, struct sl_hold *hold)
{
    (void)hold;
    bool busy = ck_spinlock_ticket_locked(state);
    ck_spinlock_ticket_lock(state);
    return busy;
}

static void release(void *state, struct sl_hold *hold)
{
    (void)hold;
    ck_spinlock_ticket_unlock(state);
}

const struct sl_lock_ops sl_lock_ticket = {
    .name = "ticket",
    .summary = "first come, first served, on one word; never sleeps",
    .acquire = acquire,
    .release = release,
};
