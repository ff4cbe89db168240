/* Scenarios on two locks: `a` and `b` take one each for a moment, and `n` both, the first released
 * first. `s` holds the first while it sleeps, so that the waiters stop spinning. */
#include "harness/virtual/explore/scenario.h"

#include <string.h>

static _Atomic uint32_t never_woken;
static struct guarded {
    _Alignas(SL_CACHE_LINE) struct sl_lock lock;
    _Atomic uint32_t holder; /* relaxed: it only finds an overlap */
    uint32_t uses;           /* plain, for the lock to order */
} locks[2];
static struct sl_thread threads[MOST_ACTORS];

static void acquire(struct guarded *guarded, uint32_t actor, struct sl_hold *hold)
{
    memset(hold, 0xa5, sizeof *hold);
    sl_lock_acquire(&guarded->lock, &threads[actor], hold);
    uint32_t other = sl_exchange(&guarded->holder, actor + 1, relaxed);
    if (other != 0)
        machine_fail("thread %u got the lock while thread %u held it", actor + 1, other);
    guarded->uses++;
}

static void release(struct guarded *guarded, struct sl_hold *hold)
{
    guarded->uses++;
    sl_store(&guarded->holder, 0, relaxed);
    sl_lock_release(&guarded->lock, hold);
}

static void act(uint32_t actor, char call)
{
    struct sl_hold holds[2];
    uint32_t first = call == 'b';
    uint32_t last = call == 'b' || call == 'n';
    for (uint32_t index = first; index <= last; index++)
        acquire(&locks[index], actor, &holds[index]);
    if (call == 's')
        sl_sleep_on(&never_woken, 0, 1);
    for (uint32_t index = first; index <= last; index++)
        release(&locks[index], &holds[index]);
}

static void set_up(const struct scenario *scenario, const struct sl_config *config)
{
    (void)scenario;
    for (size_t index = 0; index < SL_COUNT_OF(locks); index++)
        sl_lock_init(&locks[index].lock, &config->lock);
}

static void judge(void)
{
    int64_t waits = sl_load(&threads[0].lock_waits, relaxed);
    act(0, 'n');
    if (sl_load(&threads[0].lock_waits, relaxed) != waits)
        machine_fail("all threads have ended, yet acquire says that it had to wait");
}

#define CALLS .set_up = set_up, .act = act, .judge = judge

const struct scenario lock_scenarios[] = {
    {"lock/handover", 2, {"aa", "aa", "a"}, CALLS},
    {"lock/nested", 2, {"n", "an", "b"}, CALLS},
    {"lock/long-hold", 1, {"s", "a", "a"}, CALLS},
    {0},
};
