/* Spins briefly and then sleeps in the kernel, and so again after each wake. It is not fair. */
#include <spanlab/sync.h>

enum { SPINS, PAUSES, YIELDS };

static const struct sl_parameter parameters[] = {
    [SPINS] = {"spins", "turns that a waiter spins before it sleeps", 0, 1000000, SL_SPIN_TURNS,
               false},
    [PAUSES] = {"pauses", "pause instructions in each such turn", 1, 100, 1, false},
    [YIELDS] = {"yields", "further turns in which it yields its CPU", 0, 1000, 0, false},
    {0},
};

static bool acquire(void *state, struct sl_hold *hold)
{
    const uint64_t *values = hold->parameters;
    return sl_mutex_acquire_after(state, values[SPINS], values[PAUSES], values[YIELDS]);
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
