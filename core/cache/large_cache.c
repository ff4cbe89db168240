/* Freed large blocks that a thread keeps, as many bytes as the cache policy allows. */
#include "core/cache/tier.h"
#include "core/spans/large.h"

static struct sl_span *take_kept(struct sl_cache_local *local, uint64_t list)
{
    struct sl_span *span = local->kept[list];
    local->kept[list] = span->next;
    local->kept_lengths[list / 64] &= ~((uint64_t)(span->next == NULL) << list % 64);
    sl_count(&local->kept_blocks, -1);
    sl_count(&local->kept_pages, -(int64_t)span->pages);
    return span;
}

/* How many lists from this one on are empty, up to 64. */
static uint64_t empty_lists(const struct sl_cache_local *local, uint64_t list)
{
    const uint64_t *words = &local->kept_lengths[list / 64];
    return sl_lowest_bit(words[0] >> list % 64 | words[1] << 1 << (63 - list % 64));
}

struct sl_span *sl_large_cache_take(struct sl_cache_local *local, size_t bytes, size_t alignment,
                                    bool is_move)
{
    size_t most_offset = sl_large_most_offset(local->config, bytes, alignment);
    uint64_t pages = sl_pages_for(bytes, most_offset);
    uint64_t excess = pages <= SL_KEPT_LENGTHS ? empty_lists(local, pages - 1) : pages;
    if (excess > pages / 4 ||
        (pages >= SL_LEAST_NEW_PAGES && sl_large_is_new(local->spans->tier, bytes, is_move)))
        return NULL;
    struct sl_span *span = take_kept(local, pages - 1 + excess);
    SL_UNPOISON(span->start, sl_span_bytes(span));
    span->block_offset &= (uint16_t)most_offset;
    span->asked_pages = (uint32_t)pages;
    sl_store(&span->status,
             (sl_load(&span->status, relaxed) & ~(uint32_t)SL_HAS_MOVED) |
                 (sl_is_for_advice(pages, alignment) ? SL_MAY_HAVE_ADVICE : 0U),
             relaxed);
    return span;
}

/* Takes the lengths in turn, so that none that has gone out of use stays. False if none is left. */
static bool evict(struct sl_cache_local *local)
{
    if (sl_load(&local->kept_blocks, relaxed) == 0)
        return false;
    do
        local->eviction_cursor = (local->eviction_cursor + 1) % SL_KEPT_LENGTHS;
    while (!local->kept[local->eviction_cursor]);
    sl_large_free(local->spans, take_kept(local, local->eviction_cursor));
    return true;
}

static bool may_keep(const struct sl_cache_local *local, const struct sl_span *span)
{
    return span->pages <= SL_KEPT_LENGTHS && span->pages - 1 <= local->most_kept_pages / 4 &&
           span->pages <= local->most_kept_pages &&
           !sl_large_has(span, SL_IS_MAPPING | SL_MAY_HAVE_ADVICE) &&
           span->source->node == local->spans->pages->shard->node;
}

void sl_large_cache_update_limit(struct sl_cache_local *local)
{
    const struct sl_config *config = local->config;
    if (config->large_cache && !config->check && config->cache.large_bytes)
        local->most_kept_pages =
            config->cache.large_bytes(sl_cache_view_now(local)) >> SL_PAGE_SHIFT;
}

bool sl_large_cache_keep(struct sl_cache_local *local, struct sl_span *span)
{
    if (!may_keep(local, span) ||
        (uint64_t)sl_load(&local->kept_pages, relaxed) + span->pages > local->most_kept_pages)
        return false;
    SL_POISON(span->start, sl_span_bytes(span));
    sl_count(&local->kept_blocks, 1);
    sl_count(&local->kept_pages, (int64_t)span->pages);
    uint64_t list = span->pages - 1;
    span->next = local->kept[list];
    local->kept[list] = span;
    local->kept_lengths[list / 64] |= (uint64_t)1 << list % 64;
    return true;
}

void sl_large_cache_free(struct sl_cache_local *local, struct sl_span *span)
{
    sl_large_cache_update_limit(local);
    while (!sl_large_cache_keep(local, span)) {
        if (!may_keep(local, span) || !evict(local)) {
            sl_large_free(local->spans, span);
            return;
        }
    }
}

void sl_large_cache_flush(struct sl_cache_local *local)
{
    while (evict(local))
        continue;
}
