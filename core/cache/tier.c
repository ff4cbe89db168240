#include "core/cache/tier.h"

#include "core/cache/bin.h"
#include "core/cache/large_cache.h"

#include <string.h>

void sl_cache_local_init(struct sl_cache_local *local, struct sl_span_local *spans,
                         void *policy_state)
{
    const struct sl_config *config = spans->tier->config;
    local->spans = spans;
    local->config = config;
    local->classes = &spans->tier->classes;
    local->view = (struct sl_cache_view){
        .state = policy_state,
        .parameters = config->parameters[SL_PART_CACHE],
        .cpus = spans->tier->pages->cpus,
        .slow_start = config->slow_start,
        .split_bins = config->split_bins,
    };
    sl_stacks_init(local);
}

void sl_cache_local_restart(struct sl_cache_local *local)
{
    memset(local->view.state, 0, local->config->cache.bytes);
    sl_bins_restart(local);
    local->most_kept_pages = 0;
}

void sl_cache_local_flush(struct sl_cache_local *local)
{
    sl_bins_flush(local);
    sl_large_cache_flush(local);
    sl_span_local_flush(local->spans);
}

void sl_cache_local_decay(struct sl_cache_local *local)
{
    sl_bins_decay(local);
    sl_large_cache_flush(local);
}
