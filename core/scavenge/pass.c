/* One pass through all centrals of all shards, in as many calls as the budget demands. */
#include "core/scavenge/scavenger.h"

void sl_pass_begin(struct sl_pass *pass, const struct sl_span_tier *tier, enum sl_purging purging,
                   bool may_release)
{
    pass->purging = sl_pass_is_over(pass) || purging > pass->purging ? purging : pass->purging;
    pass->may_release = may_release;
    if (sl_pass_is_over(pass))
        pass->shard = NULL;
    pass->centrals_left =
        (uint64_t)sl_newest_shard(tier->pages)->number * (tier->classes.count - 1);
}

static void step_to_next_central(struct sl_pass *pass, struct sl_span_tier *tier)
{
    pass->centrals_left--;
    if (pass->shard && ++pass->size_class < tier->classes.count)
        return;
    pass->size_class = 1;
    pass->shard =
        pass->shard ? sl_span_shard_after(tier, pass->shard) : (void *)sl_newest_shard(tier->pages);
}

static void visit(struct sl_pass *pass, struct sl_span_local *local)
{
    const struct sl_central_ops *ops = &local->tier->config->central;
    struct sl_central_hints *hints = &pass->shard->hints[pass->size_class];
    /* A class in heavy use clears its own dead spans, and will refill its sparse ones. */
    bool busy = sl_load(&hints->is_busy, relaxed) && sl_exchange(&hints->is_busy, false, relaxed);
    bool is_due = pass->purging >= (busy ? SL_PURGE_ALL : SL_PURGE_UNLESS_BUSY) &&
                  (sl_exchange(&hints->has_frees, false, relaxed) ||
                   !sl_lifo_is_empty(&pass->shard->set_aside[pass->size_class]));
    /* No last free will end a wholly free span, and a queue may pass it round for ever. */
    bool has_unused = pass->purging != SL_PURGE_NONE && sl_load(&hints->has_unused, relaxed) &&
                      sl_exchange(&hints->has_unused, false, relaxed);
    if (is_due || has_unused)
        pass->purge =
            sl_purge_begin(local->tier, pass->shard, pass->size_class, is_due && pass->may_release);
    if (ops->maintain)
        ops->maintain(sl_shard_central(local->tier, pass->shard, pass->size_class), local->thread);
}

size_t sl_pass_continue(struct sl_pass *pass, struct sl_span_local *local, struct sl_budget *budget)
{
    size_t bytes = 0;
    while (!sl_pass_is_over(pass) && sl_budget_lasts(budget)) {
        if (sl_purge_is_over(&pass->purge)) {
            step_to_next_central(pass, local->tier);
            visit(pass, local);
            sl_budget_spend(budget, SL_LOOK_NS);
        } else {
            bytes += sl_purge_continue(local, &pass->purge, budget);
        }
    }
    return bytes;
}
