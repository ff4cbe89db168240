/*
 * Going once through the spans that a central lists, in as many calls as the budget demands. That
 * recycles the dead descriptors and, with release-in-spans, releases the kernel pages of sparse
 * spans on which no object is out.
 *
 * A central cannot be walked, so its spans are first set aside, and then put back one by one.
 * sl_span_pop() finds them in either place. Several threads may purge one central at once.
 */
#ifndef CORE_SPANS_PURGE_H
#define CORE_SPANS_PURGE_H

#include "core/base/budget.h"
#include "core/spans/tier.h"

struct sl_purge {
    struct sl_span_shard *shard;
    uint32_t size_class;
    bool releases;
    /* Bounds on its two halves, since other threads may keep adding spans. */
    uint64_t to_set_aside;
    uint64_t to_put_back;
};

struct sl_purge sl_purge_begin(const struct sl_span_tier *tier, struct sl_span_shard *shard,
                               uint32_t size_class, bool may_release);
/* Returns the bytes released. */
size_t sl_purge_continue(struct sl_span_local *local, struct sl_purge *purge,
                         struct sl_budget *budget);

/* True of a zeroed one too. */
static inline bool sl_purge_is_over(const struct sl_purge *purge)
{
    return purge->to_put_back == 0;
}

#endif
