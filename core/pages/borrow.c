/* Pages for metadata, when mmap fails. */
#include "core/base/compiler.h"
#include "core/pages/pages.h"

void *sl_pages_borrow(void *context, struct sl_thread *thread, size_t bytes)
{
    struct sl_page_tier *tier = context;
    uint64_t pages = sl_round_up(bytes, SL_PAGE_BYTES) >> SL_PAGE_SHIFT;
    struct sl_grant grant;
    SL_EACH_PAGE_SHARD (shard, tier) {
        if (tier->config->page_heap.alloc(shard->page_heap, thread, pages, 1, &grant)) {
            sl_fetch_add(&tier->borrowed_pages, pages, relaxed);
            SL_UNPOISON(sl_page_address(grant.run.first), bytes);
            return sl_page_address(grant.run.first);
        }
    }
    return NULL;
}
