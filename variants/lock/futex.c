/* Spins briefly and then sleeps in the kernel, like Go's runtime lock. It is not fair. */
#include <spanlab/sync.h>

static bool acquire(void *state, struct sl_hold *hold)
{
    (void)hold;
    return sl_mutex_acquire(state);
}

static void release(void *state, struct sl_hold *hold)
{
    (void)hold;
    sl_mutex_release(state);
}

const struct sl_lock_ops sl_lock_futex = {
    .name = "futex",
    .summary = "spins briefly, then sleeps",
    .acquire = acquire,
    .release = release,
};
