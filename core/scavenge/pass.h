/* One pass through all centrals of all shards, in as many calls as the budget demands. */
#ifndef CORE_SCAVENGE_PASS_H
#define CORE_SCAVENGE_PASS_H

#include "core/spans/purge.h"

enum sl_purging { SL_PURGE_NONE, SL_PURGE_UNLESS_BUSY, SL_PURGE_ALL };

/* A zeroed pass is over. */
struct sl_pass {
    enum sl_purging purging;
    bool may_release;
    uint64_t centrals_left;
    /* The central that was reached last. */
    struct sl_span_shard *shard;
    uint32_t size_class;
    struct sl_purge purge;
};

/* A pass that is not over goes on from where it is, for one whole round. */
void sl_pass_begin(struct sl_pass *pass, const struct sl_span_tier *tier, enum sl_purging purging,
                   bool may_release);
/* Returns the bytes released from inside spans. */
size_t sl_pass_continue(struct sl_pass *pass, struct sl_span_local *local,
                        struct sl_budget *budget);

static inline bool sl_pass_is_over(const struct sl_pass *pass)
{
    return pass->centrals_left == 0 && sl_purge_is_over(&pass->purge);
}

#endif
