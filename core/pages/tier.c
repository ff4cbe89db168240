#include "core/pages/tier.h"

#include "core/pages/frames.h"
#include "core/pages/pages.h"
#include "core/pages/steal.h"

bool sl_page_tier_init(struct sl_page_tier *tier, const struct sl_config *config,
                       struct sl_thread *thread)
{
    tier->config = config;
    tier->cpus = sl_os_cpu_count();
    tier->limited = sl_is_limited(config);
    /* 0 is long ago for every shard. */
    sl_store(&tier->clock, 1, relaxed);
    tier->meta.borrow = sl_pages_borrow;
    tier->meta.borrow_context = tier;
    if (sl_arenas_init(&tier->arenas, config, &tier->page_meta, thread))
        tier->frames =
            sl_meta_alloc(&tier->page_meta, thread, sl_frames_count(tier) * sizeof *tier->frames);
    return tier->frames != NULL;
}

void sl_page_tier_destroy(struct sl_page_tier *tier)
{
    sl_class_maps_destroy(tier);
    /* In this order: the pool may have borrowed from the arenas. */
    sl_meta_destroy(&tier->meta);
    sl_arenas_destroy(&tier->arenas);
    sl_meta_destroy(&tier->page_meta);
}

bool sl_page_shard_init(struct sl_page_tier *tier, struct sl_page_shard *shard,
                        struct sl_thread *thread, uint32_t node, uint32_t cpu,
                        struct sl_page_shard *primary)
{
    shard->node = node;
    shard->cpu = cpu;
    shard->primary = primary ? primary : shard;
    shard->class_map = primary ? primary->class_map : sl_class_map_of_node(tier, thread, node);
    struct sl_variant_env env = sl_config_env(tier->config, SL_PART_PAGE_HEAP, &tier->page_meta);
    shard->page_heap = shard->class_map ? tier->config->page_heap.create(&env, thread) : NULL;
    return shard->page_heap != NULL;
}

void sl_page_shard_destroy(const struct sl_page_tier *tier, struct sl_page_shard *shard)
{
    if (tier->config->page_heap.destroy)
        tier->config->page_heap.destroy(shard->page_heap);
}

struct sl_page_usage sl_page_tier_usage(const struct sl_page_tier *tier)
{
    struct sl_page_usage sum = {0};
    SL_EACH_PAGE_SHARD (shard, tier) {
        struct sl_page_usage usage = sl_shard_usage(tier, shard);
        sum.idle_pages += usage.idle_pages;
        sum.released_pages += usage.released_pages;
    }
    return sum;
}
