#include "core/spans/tier.h"

#include "core/pages/pages.h"
#include "core/spans/span.h"

#include <string.h>

/* Processors fetch lines in pairs, so centrals stand this far apart. */
enum { CENTRAL_ALIGNMENT = 2 * SL_CACHE_LINE };

void sl_span_tier_init(struct sl_span_tier *tier, const struct sl_config *config,
                       struct sl_page_tier *pages)
{
    tier->config = config;
    tier->pages = pages;
    sl_classes_init(&tier->classes, &config->classes);
    for (uint32_t index = 1; config->cache.reuse_objects && index < tier->classes.count; index++) {
        struct sl_class *info = &tier->classes.of[index];
        uint32_t asked =
            config->cache.reuse_objects(config->parameters[SL_PART_CACHE], info->objects);
        info->reuse_objects = (uint16_t)sl_max(info->reuse_objects, sl_min(asked, info->objects));
    }
    tier->central_bytes = sl_round_up(sl_max(config->central.bytes, 1), CENTRAL_ALIGNMENT);
    tier->central_count = tier->classes.count * (config->span_extra_bytes ? 2 : 1);
    bool has_second = (config->check || config->plain_frees) && !config->span_extra_bytes;
    tier->descriptor_bytes = sl_span_descriptor_bytes(has_second) + config->span_extra_bytes;
}

void sl_span_shard_destroy(const struct sl_span_tier *tier, struct sl_span_shard *shard)
{
    for (uint32_t index = 0; tier->config->central.destroy && index < tier->central_count; index++)
        tier->config->central.destroy(sl_shard_central(tier, shard, index));
    sl_page_shard_destroy(tier->pages, &shard->pages);
}

size_t sl_span_shard_central_bytes(const struct sl_span_tier *tier)
{
    return tier->central_count * tier->central_bytes + CENTRAL_ALIGNMENT;
}

void sl_span_shard_init(const struct sl_span_tier *tier, struct sl_span_shard *shard,
                        char *centrals)
{
    shard->centrals = centrals + -(uintptr_t)centrals % CENTRAL_ALIGNMENT;
    struct sl_variant_env env = sl_config_env(tier->config, SL_PART_CENTRAL, &tier->pages->meta);
    for (uint32_t index = 0; index < tier->central_count; index++)
        tier->config->central.init(sl_shard_central(tier, shard, index), &env);
}

void sl_span_local_init(struct sl_span_local *local, struct sl_span_tier *tier,
                        struct sl_page_local *pages)
{
    local->tier = tier;
    local->pages = pages;
    local->thread = pages->thread;
    uint64_t number = sl_fetch_add(&tier->locals, 1, relaxed) + 1;
    const struct sl_config *config = tier->config;
    if (config->plain_frees && !config->check && !config->span_extra_bytes && number <= UINT8_MAX)
        local->number = (uint8_t)number;
}

void sl_span_local_restart(struct sl_span_local *local)
{
    local->spans_made = local->pages->short_runs = 0;
    memset(local->has_made_span, 0, sizeof local->has_made_span);
}

void sl_span_local_flush(struct sl_span_local *local)
{
    memset(local->spans_since_flush, 0, sizeof local->spans_since_flush);
    sl_page_cache_flush(local->pages);
}
