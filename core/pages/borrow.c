/* Pages for metadata, when mmap fails. */
#include "core/base/compiler.h"
#include "core/pages/frames.h"
#include "core/pages/pages.h"

/* They never come back, so they go side by side from the heap's end down, to split no long run. */
static bool take_near_end(struct sl_page_tier *tier, struct sl_page_shard *shard,
                          struct sl_thread *thread, uint64_t pages, struct sl_grant *grant)
{
    const struct sl_page_heap_ops *ops = &tier->config->page_heap;
    uint64_t end = sl_load(&shard->last_borrowed, relaxed);
    end = end ? end : sl_grow_frontier(shard);
    uint64_t reach = sl_min(sl_load(&tier->heap_pages, relaxed), end);
    for (uint64_t steps = 1; steps * pages <= reach; steps += 1 + steps / 16) {
        if (ops->claim(shard->page_heap, thread, (struct sl_run){end - steps * pages, pages},
                       grant)) {
            sl_store(&shard->last_borrowed, grant->run.first, relaxed);
            return true;
        }
    }
    sl_store(&shard->last_borrowed, 0, relaxed);
    return ops->alloc(shard->page_heap, thread, pages, 1, grant);
}

void *sl_pages_borrow(void *context, struct sl_thread *thread, size_t bytes)
{
    struct sl_page_tier *tier = context;
    uint64_t pages = sl_round_up(bytes, SL_PAGE_BYTES) >> SL_PAGE_SHIFT;
    struct sl_grant grant;
    SL_EACH_PAGE_SHARD (shard, tier) {
        if (take_near_end(tier, shard, thread, pages, &grant) ||
            (sl_grow(tier, shard, thread, pages, SL_GROW_BY_MAPPING) &&
             take_near_end(tier, shard, thread, pages, &grant))) {
            if (!sl_commit(tier, grant.run)) {
                sl_grant_undo(tier, shard, thread, grant);
                continue;
            }
            sl_fetch_add(&tier->borrowed_pages, pages, relaxed);
            SL_UNPOISON(sl_page_address(grant.run.first), bytes);
            return sl_page_address(grant.run.first);
        }
    }
    return NULL;
}
