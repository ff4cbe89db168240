/* Giving back pages that were taken and not used. */
#ifndef CORE_PAGES_GRANTS_H
#define CORE_PAGES_GRANTS_H

#include "core/pages/tier.h"

/* Frees a run, of which only `idle` may be resident. The page heap hears of the parts apart. */
static inline void sl_grant_undo(const struct sl_page_tier *tier, struct sl_page_shard *shard,
                                 struct sl_thread *thread, struct sl_grant grant)
{
    uint64_t idle_first = grant.idle.pages ? grant.idle.first : grant.run.first;
    uint64_t bounds[] = {grant.run.first, idle_first, idle_first + grant.idle.pages,
                         grant.run.first + grant.run.pages};
    for (size_t part = 0; part < 3; part++) {
        if (bounds[part] < bounds[part + 1])
            tier->config->page_heap.free(
                shard->page_heap, thread,
                (struct sl_run){bounds[part], bounds[part + 1] - bounds[part]}, part != 1);
    }
}

#endif
