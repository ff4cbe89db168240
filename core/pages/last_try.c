#include "core/pages/last_try.h"

static void wait_for_none(_Atomic uint32_t *count)
{
    /* Sequentially consistent: see sl_releasing_begin(). It also pairs with leave(). */
    for (uint32_t turns = 0; sl_load(count, seq_cst) != 0;)
        sl_wait_turn(&turns);
}

static void enter(const struct sl_page_tier *tier, _Atomic uint32_t *count)
{
    if (tier->config->wait_for_memory)
        sl_fetch_add(count, 1, seq_cst);
}

static void leave(const struct sl_page_tier *tier, _Atomic uint32_t *count)
{
    /* Release: pairs with wait_for_none(). */
    if (tier->config->wait_for_memory)
        sl_fetch_sub(count, 1, release);
}

bool sl_releasing_begin(struct sl_page_tier *tier)
{
    /* Sequentially consistent, here and in sl_last_try_begin(): at least one sees the other. */
    enter(tier, &tier->releasers);
    if (sl_load(&tier->last_tries, seq_cst) == 0)
        return true;
    sl_releasing_end(tier);
    return false;
}

void sl_releasing_end(struct sl_page_tier *tier)
{
    leave(tier, &tier->releasers);
}

void sl_last_try_begin(struct sl_page_tier *tier)
{
    enter(tier, &tier->last_tries);
    wait_for_none(&tier->releasers);
}

void sl_last_try_end(struct sl_page_tier *tier)
{
    leave(tier, &tier->last_tries);
}

void sl_growing_begin(struct sl_page_tier *tier)
{
    enter(tier, &tier->growers);
    /* Release: whoever sees what this growth takes, and then passes the fence below, sees it. */
    sl_fence(release);
}

void sl_growing_end(struct sl_page_tier *tier, bool has_grown)
{
    /* Release: pairs with sl_growths(). */
    if (has_grown)
        sl_fetch_add(&tier->growths, 1, release);
    leave(tier, &tier->growers);
}

bool sl_has_grown_since(struct sl_page_tier *tier, uint32_t growths)
{
    /* Acquire: pairs with sl_growing_begin(). */
    sl_fence(acquire);
    wait_for_none(&tier->growers);
    return sl_growths(tier) != growths;
}
