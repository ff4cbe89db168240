/*
 * For test_waits.py. One thread makes an offer, waits TURNS turns in the way of WAIT, and withdraws
 * it, while another tries to take it. With HASTY, the withdrawal is a load and a store. There is
 * also a lock whose waiters add to its word.
 */
#include <spanlab/plugin.h>
#include <spanlab/scenario.h>

#ifndef TURNS
#define TURNS 9
#define WAIT PAUSES
#endif

enum { PAUSES, BARE, BACK_OFF, WAIT_TURN, COUNTS, STORES, SLEEPS };

/* Relaxed throughout: they guard nothing. */
static _Atomic uint32_t offer, owners, noise;
static uint32_t count;

static void wait_a_turn(uint32_t turn, uint32_t *turns)
{
    for (uint32_t pauses = WAIT == BACK_OFF ? 1 + turn % 4 : 0; pauses > 0; pauses--)
        sl_pause();
    if (WAIT == WAIT_TURN)
        sl_wait_turn(turns);
    if (WAIT == COUNTS)
        count++;
    if (WAIT == STORES)
        sl_fetch_add(&noise, 1, relaxed);
    if (WAIT == SLEEPS)
        sl_sleep_on(&offer, 1, 1);
    if (WAIT != BARE && WAIT != BACK_OFF && WAIT != WAIT_TURN && WAIT != SLEEPS)
        sl_pause();
}

static void own(void)
{
    if (sl_fetch_add(&owners, 1, relaxed) != 0)
        sl_scenario_fail("both have the offer");
}

static void make_offer(void)
{
    sl_store(&offer, 1, relaxed);
    uint32_t turns = 0;
    uint32_t turn = 0;
    for (; turn < TURNS && sl_load(&offer, relaxed) == 1; turn++)
        wait_a_turn(turn, &turns);
#ifdef BAD_TURN
    if (turn == BAD_TURN)
        sl_scenario_fail("the wait has ended at the bad turn");
#endif
#ifdef HASTY
    if (sl_load(&offer, relaxed) != 1)
        return;
    sl_store(&offer, 0, relaxed);
    own();
#else
    if (sl_exchange(&offer, 0, relaxed) == 1)
        own();
#endif
}

static void take_offer(void)
{
    while (TURNS == UINT32_MAX && sl_load(&offer, relaxed) == 0)
        sl_pause();
    if (sl_exchange(&offer, 0, relaxed) == 1)
        own();
}

static bool acquire(void *state, struct sl_hold *hold)
{
    (void)hold;
    bool has_waited = false;
    /* Acquire pairs with the release below. */
    for (; sl_fetch_add((_Atomic uint64_t *)state, 1, acquire) != 0; has_waited = true)
        sl_pause();
    return has_waited;
}

static void release(void *state, struct sl_hold *hold)
{
    (void)hold;
#ifndef NO_RELEASE
    sl_store((_Atomic uint64_t *)state, 0, release);
#endif
}

static const struct sl_lock_ops counting = {.name = "counting",
                                            .summary = "whoever counts first enters",
                                            .acquire = acquire,
                                            .release = release};
SL_PLUGIN(.locks = {&counting});
SL_SCENARIOS({"offer", .threads = {make_offer, take_offer}});
