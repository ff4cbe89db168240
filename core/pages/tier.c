#include "core/pages/tier.h"

#include "core/pages/pages.h"

bool sl_page_tier_init(struct sl_page_tier *tier, const struct sl_config *config)
{
    tier->config = config;
    tier->cpus = sl_os_cpu_count();
    tier->memory_pages = sl_os_memory_bytes() >> SL_PAGE_SHIFT;
    /* A thread of the heap's own releases in good time, also while the program sleeps. */
    sl_store(&tier->sheds, config->scavenger == SL_SCAVENGER_INLINE && !config->span_extra_bytes,
             relaxed);
    sl_store(&tier->is_limited, sl_is_limited(config), relaxed);
    /* 0 is long ago for every shard. */
    sl_store(&tier->clock, 1, relaxed);
    tier->meta.borrow = sl_pages_borrow;
    tier->meta.borrow_context = tier;
    bool has_range = sl_arenas_init(&tier->arenas, config, &tier->page_meta);
    tier->most_pages =
        sl_min(config->max_heap_bytes ? config->max_heap_bytes >> SL_PAGE_SHIFT : UINT64_MAX,
               tier->arenas.range.pages);
    return has_range;
}

void sl_page_tier_destroy(struct sl_page_tier *tier)
{
    sl_class_maps_destroy(tier);
    /* In this order: the pool may have borrowed from the arenas. */
    sl_meta_destroy(&tier->meta);
    sl_arenas_destroy(&tier->arenas);
    sl_meta_destroy(&tier->page_meta);
}

static size_t known_sections_bytes(const struct sl_page_tier *tier)
{
    return (tier->arenas.range.pages / SL_ARENA_PAGES + 1) * sizeof(uint64_t);
}

bool sl_page_shard_init(struct sl_page_tier *tier, struct sl_page_shard *shard,
                        struct sl_thread *thread, uint32_t node, uint32_t cpu)
{
    shard->node = node;
    shard->cpu = cpu;
    shard->class_map = sl_class_map_of_node(tier, thread, node);
    if (shard->class_map)
        shard->known_sections = sl_meta_alloc(&tier->page_meta, thread, known_sections_bytes(tier));
    struct sl_variant_env env = sl_config_env(tier->config, SL_PART_PAGE_HEAP, &tier->page_meta);
    if (shard->known_sections && !(shard->page_heap = tier->config->page_heap.create(&env, thread)))
        sl_page_shard_destroy(tier, shard);
    return shard->page_heap != NULL;
}

void sl_page_shard_destroy(struct sl_page_tier *tier, struct sl_page_shard *shard)
{
    if (shard->page_heap && tier->config->page_heap.destroy)
        tier->config->page_heap.destroy(shard->page_heap);
    sl_meta_free(&tier->page_meta, NULL, (void *)shard->known_sections, known_sections_bytes(tier));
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
