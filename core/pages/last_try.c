#include "core/pages/last_try.h"

/* About 40 ms, in which a holder that was only preempted gets a CPU again. */
enum { BOUNDED_TURNS = SL_SPIN_TURNS + SL_YIELD_TURNS + 360 };

static void await_holders(const struct sl_page_tier *tier, struct sl_holders *holders)
{
    uint32_t count = 0;
    /* Sequentially consistent: see sl_releasing_begin(). It also pairs with leave(). */
    for (uint32_t turns = 0, left = BOUNDED_TURNS;
         (count = sl_load(&holders->count, seq_cst)) > sl_load(&holders->stalled, relaxed);) {
        if (tier->config->last_try == SL_LAST_TRY_BOUNDED && left-- == 0) {
            sl_store(&holders->stalled, count, relaxed);
            return;
        }
        sl_wait_turn(&turns);
    }
}

static void leave(struct sl_holders *holders)
{
    /* Release: pairs with await_holders(). */
    uint32_t count = sl_fetch_sub(&holders->count, 1, release) - 1;
    if (count < sl_load(&holders->stalled, relaxed))
        sl_store(&holders->stalled, count, relaxed);
}

bool sl_releasing_begin(struct sl_page_tier *tier)
{
    /* Sequentially consistent, here and in sl_last_try_begin(): at least one sees the other. */
    sl_fetch_add(&tier->releasers.count, 1, seq_cst);
    if (sl_load(&tier->last_tries, seq_cst) == 0)
        return true;
    sl_releasing_end(tier);
    return false;
}

void sl_releasing_end(struct sl_page_tier *tier)
{
    leave(&tier->releasers);
}

void sl_last_try_begin(struct sl_page_tier *tier)
{
    sl_fetch_add(&tier->last_tries, 1, seq_cst);
    await_holders(tier, &tier->releasers);
}

void sl_last_try_end(struct sl_page_tier *tier)
{
    sl_fetch_sub(&tier->last_tries, 1, relaxed);
}

void sl_growing_begin(struct sl_page_tier *tier)
{
    sl_fetch_add(&tier->growers.count, 1, relaxed);
    /* Release: whoever sees what this growth takes, and then passes the fence below, sees it. */
    sl_fence(release);
}

void sl_growing_end(struct sl_page_tier *tier, bool has_grown)
{
    /* Release: pairs with sl_growths(). */
    if (has_grown)
        sl_fetch_add(&tier->growths, 1, release);
    leave(&tier->growers);
}

bool sl_has_grown_since(struct sl_page_tier *tier, uint32_t growths)
{
    /* Acquire: pairs with sl_growing_begin(). */
    sl_fence(acquire);
    await_holders(tier, &tier->growers);
    return sl_growths(tier) != growths;
}

void sl_last_try_forget_threads(struct sl_page_tier *tier)
{
    tier->releasers = tier->growers = (struct sl_holders){0};
    sl_store(&tier->last_tries, 0, relaxed);
}
