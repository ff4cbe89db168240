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
    sl_store(&tier->chosen_mapping_pages, config->scavenger == SL_SCAVENGER_OFF ? UINT64_MAX : 0,
             relaxed);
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

/* Relaxed, both: the number is a hint. A collected heap keeps no count. */
static uint32_t counted_objects(const struct sl_span_link *link, uint32_t span_objects)
{
    uint32_t status = sl_load(&((const struct sl_span *)link)->status, relaxed);
    return (uint32_t)sl_min(status >> COUNT_SHIFT, span_objects);
}

static uint32_t objects_in_bitmap(const struct sl_span_link *link, uint32_t span_objects)
{
    uint32_t objects = span_objects;
    for (uint32_t word = 0; word * 64 < span_objects; word++)
        objects -= sl_bit_count(sl_load(&((const struct sl_span *)link)->free[word], relaxed));
    return objects;
}

void sl_span_shard_init(const struct sl_span_tier *tier, struct sl_span_shard *shard,
                        char *centrals)
{
    shard->centrals = centrals + -(uintptr_t)centrals % CENTRAL_ALIGNMENT;
    struct sl_variant_env env = sl_config_env(tier->config, SL_PART_CENTRAL, &tier->pages->meta);
    env.used_objects = tier->config->span_extra_bytes ? objects_in_bitmap : counted_objects;
    for (uint32_t index = 0; index < tier->central_count; index++) {
        env.span_objects =
            tier->classes.of[index * tier->classes.count / tier->central_count].objects;
        tier->config->central.init(sl_shard_central(tier, shard, index), &env);
    }
}

uint8_t sl_span_writer_number(struct sl_span_tier *tier)
{
    uint64_t number = sl_fetch_add(&tier->locals, 1, relaxed) + 1;
    const struct sl_config *config = tier->config;
    bool may_write =
        config->plain_frees && !config->check && !config->span_extra_bytes && number <= UINT8_MAX;
    return may_write ? (uint8_t)number : 0;
}

static void absorb(sl_counter *own, sl_counter *other)
{
    sl_count(own, sl_exchange(other, 0, relaxed));
}

void sl_span_local_absorb(struct sl_span_local *local, struct sl_span_local *other)
{
    for (uint32_t index = 0; index < local->tier->classes.count; index++) {
        absorb(&local->counts[index].objects, &other->counts[index].objects);
        absorb(&local->counts[index].spans, &other->counts[index].spans);
        absorb(&local->counts[index].pushes, &other->counts[index].pushes);
        absorb(&local->counts[index].pops, &other->counts[index].pops);
    }
    absorb(&local->large_pages, &other->large_pages);
    absorb(&local->pages->page_heap_calls, &other->pages->page_heap_calls);
    absorb(&local->pages->release_calls, &other->pages->release_calls);
    absorb(&local->thread->lock_waits, &other->thread->lock_waits);
    absorb(&local->thread->cas_retries, &other->thread->cas_retries);
    for (uint32_t index = 0; index < SL_PLUGIN_COUNTERS; index++)
        absorb(&local->thread->counters[index], &other->thread->counters[index]);
    while (other->descriptors) {
        struct sl_span *span = sl_descriptor_get(other);
        span->shard = local->shard;
        sl_descriptor_put(local, span);
    }
}

void sl_span_local_restart(struct sl_span_local *local)
{
    local->spans_made = local->pages->short_runs = 0;
}

void sl_span_local_flush(struct sl_span_local *local)
{
    memset(local->spans_since_flush, 0, sizeof local->spans_since_flush);
    sl_page_cache_flush(local->pages);
}
