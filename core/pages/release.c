#include "core/pages/release.h"

#include "core/base/os.h"
#include "core/pages/huge_pages.h"
#include "core/scavenge/scavenger.h"

#include <spanlab/bits.h>

#define STEP_PAGES ((8 * SL_MIB) >> SL_PAGE_SHIFT)
/* Runs that the kernel refuses, such as locked pages, and that one pass steps over. */
enum { MOST_REFUSED = 32 };

bool sl_withholding_begin(struct sl_heap *heap)
{
    /* Sequentially consistent, here and in sl_starving_begin(): at least one sees the other. */
    sl_fetch_add(&heap->withholding, 1, seq_cst);
    if (sl_load(&heap->starving, seq_cst) == 0)
        return true;
    sl_withholding_end(heap);
    return false;
}

void sl_withholding_end(struct sl_heap *heap)
{
    /* Release: pairs with the wait in sl_starving_begin(). */
    sl_fetch_sub(&heap->withholding, 1, release);
}

void sl_starving_begin(struct sl_heap *heap)
{
    sl_fetch_add(&heap->starving, 1, seq_cst);
    for (uint32_t turns = 0; sl_load(&heap->withholding, seq_cst) != 0;)
        sl_wait_turn(&turns);
}

void sl_starving_end(struct sl_heap *heap)
{
    sl_fetch_sub(&heap->starving, 1, relaxed);
}

bool sl_release_bytes(struct sl_cache *cache, void *address, size_t bytes, bool recorded)
{
    struct sl_heap *heap = cache->heap;
    bool lazily = heap->config.release == SL_RELEASE_FREE;
    bool released = lazily ? sl_os_offer(address, bytes) : sl_os_drop(address, bytes);
    if (released && recorded && (lazily || !sl_os_dropping_works()))
        sl_store(&heap->released_may_be_dirty, true, relaxed);
    sl_count(&cache->release_calls, 1);
    if (released)
        sl_huge_pages_note_released(cache, address, bytes);
    return released;
}

uint64_t sl_release_idle(struct sl_cache *cache, struct sl_shard *shard, uint64_t most_pages)
{
    struct sl_heap *heap = cache->heap;
    const struct sl_page_heap_ops *ops = heap->config.page_heap;
    if (most_pages == 0 || !sl_withholding_begin(heap))
        return 0;
    uint64_t pages = 0;
    struct sl_run refused[MOST_REFUSED];
    uint32_t refusals = 0;
    struct sl_run run;
    while (pages < most_pages && refusals < MOST_REFUSED && !sl_load(&heap->starving, relaxed) &&
           ops->take_idle(shard->page_heap, &cache->thread, sl_min(most_pages - pages, STEP_PAGES),
                          (uint32_t)heap->arenas.granule_pages, &run)) {
        sl_count(&cache->page_heap_calls, 2);
        if (sl_release_bytes(cache, sl_page_address(run.first), run.pages << SL_PAGE_SHIFT, true)) {
            ops->free(shard->page_heap, &cache->thread, run, true);
            pages += run.pages;
        } else {
            refused[refusals++] = run;
        }
    }
    while (refusals > 0)
        ops->free(shard->page_heap, &cache->thread, refused[--refusals], false);
    sl_withholding_end(heap);
    sl_scavenger_note_taken(heap, shard);
    return pages;
}
