/* The sections of core/heap/sections.h in C, with a check between any two accesses that depend. */
#include "core/heap/sections.h"

#include "harness/virtual/machine/sections.h"

/* Each try of a section gives one of these. */
enum outcome { RESTARTED, MISSED, COMMITTED };

static enum outcome miss(void)
{
    section_leave();
    return MISSED;
}

static bool is_home(const struct sl_cache *cache, struct section section)
{
    return sl_load(&cache->bins.home, acquire) == (int32_t)section.cpu + SL_HOME_BIAS;
}

static enum outcome try_pop(struct sl_cache *cache, size_t bytes, bool is_counted, void **object)
{
    struct section section = section_begin();
    if (!is_home(cache, section))
        return miss();
    size_t limit = is_counted ? 0 : sl_load(&cache->bins.plain.fast_limit, relaxed);
    if (!section_goes_on(section))
        return RESTARTED;
    if (is_counted ? bytes >= cache->counted_limit || cache->scavenger.countdown <= 1
                   : bytes >= limit)
        return miss();
    if (is_counted)
        cache->scavenger.countdown--;
    void ***place = &cache->bins.top[sl_stack_for(&cache->bins, bytes)];
    void **top = *place;
    if (!section_goes_on(section))
        return RESTARTED;
    if (!(*object = *top))
        return miss();
    return section_commit(section, place, top - 1) ? COMMITTED : RESTARTED;
}

void *sl_cpu_pop(struct sl_cache *cache, size_t bytes, bool is_counted)
{
    void *object = NULL;
    enum outcome outcome = RESTARTED;
    while (outcome == RESTARTED)
        outcome = try_pop(cache, bytes, is_counted, &object);
    return outcome == COMMITTED ? object : NULL;
}

static enum outcome try_push(struct sl_cache *cache, void *block)
{
    struct section section = section_begin();
    struct sl_cache_local *bins = &cache->bins;
    if (!is_home(cache, section))
        return miss();
    if (!section_goes_on(section))
        return RESTARTED;
    size_t size_class = bins->class_map[sl_page_of(block) & bins->plain.map_mask];
    void **top = bins->top[size_class];
    if (top == bins->limit[size_class])
        return miss();
    return section_store(&section, top + 1, block) &&
                   section_commit(section, &bins->top[size_class], top + 1)
               ? COMMITTED
               : RESTARTED;
}

bool sl_cpu_push(struct sl_cache *cache, void *block)
{
    enum outcome outcome = RESTARTED;
    while (outcome == RESTARTED)
        outcome = try_push(cache, block);
    return outcome == COMMITTED;
}
