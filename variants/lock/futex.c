/* Spins briefly and then sleeps in the kernel, like Go's runtime lock. It is not fair. */
#include <spanlab/sync.h>

enum { SPINS };

static const struct sl_parameter parameters[] = {
    [SPINS] = {"spins", "turns that a waiter spins before it sleeps", 0, 1000000, SL_SPIN_TURNS,
               false},
    {0},
};

static bool acquire(void *state, struct sl_hold *hold)
{
    return sl_mutex_acquire_spinning(state, hold->parameters[SPINS]);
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
    .sleeps = true,
    .parameters = parameters,
};
