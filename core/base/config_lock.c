#include "core/base/config.h"

/* The call has no room for parameters, since plug-ins of version 1 make it too. */
bool sl_config_lock_acquire(void *state, struct sl_hold *hold)
{
    const struct sl_lock *lock = (void *)((char *)state - offsetof(struct sl_lock, state));
    const struct sl_config *config =
        (const void *)((const char *)lock->ops - offsetof(struct sl_config, lock));
    return config->lock.acquire_with(state, hold, config->parameters[SL_PART_LOCK]);
}
