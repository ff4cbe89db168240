#include "core/cache/tier.h"

#include "core/cache/bin.h"

#include <string.h>

void sl_cache_local_init(struct sl_cache_local *local, struct sl_span_local *spans,
                         void *policy_state)
{
    const struct sl_config *config = spans->tier->config;
    local->paths = sl_cache_marks_calls(config) ? &local->marked : &local->plain;
    local->size_mask = sl_cache_size_mask(spans->tier->pages, config);
    local->spans = spans;
    local->config = config;
    local->classes = &spans->tier->classes;
    local->view = (struct sl_cache_view){
        .thread = spans->thread,
        .state = policy_state,
        .parameters = config->parameters[SL_PART_CACHE],
        .cpus = spans->tier->pages->cpus,
        .slow_start = config->slow_start,
        .split_bins = config->split_bins,
    };
    sl_stacks_init(local);
}

void sl_cache_local_destroy(struct sl_cache_local *local)
{
    for (uint32_t stack = 0; stack < SL_STACKS; stack++) {
        if (local->slots[stack] > 0)
            sl_meta_free(&local->spans->tier->pages->meta, local->spans->thread,
                         local->bottom[stack], local->slots[stack] * sizeof(void *));
    }
}

void sl_cache_local_restart(struct sl_cache_local *local)
{
    memset(local->view.state, 0, local->config->cache.bytes);
    sl_bins_restart(local);
    local->most_kept_pages = 0;
}

bool sl_cache_local_flush_some(struct sl_cache_local *local, struct sl_budget *budget)
{
    while (local->flushed_classes + 1 < local->classes->count && sl_budget_lasts(budget))
        local->flushed_classes += sl_bin_flush(local, local->flushed_classes + 1, budget);
    if (!sl_budget_lasts(budget))
        return false;
    local->flushed_classes = 0;
    local->drained_bytes /= 2;
    sl_budget_spend(budget, (uint64_t)sl_load(&local->kept_blocks, relaxed) * SL_SPAN_NS);
    sl_large_cache_flush(local);
    sl_span_local_flush(local->spans);
    return true;
}
