#include "core/pages/grow.h"

#include "core/base/os.h"

#include <spanlab/bits.h>

/* A shard that stays this small would pay more to clear a huge page than it could gain. */
#define SMALL_PAGE_PREFIX ((2 * SL_MIB) >> SL_PAGE_SHIFT)

static bool hand_over(struct sl_heap *heap, struct sl_shard *shard, struct sl_thread *thread,
                      uint64_t pages)
{
    struct sl_run run = {shard->reserve.first, pages};
    if (pages > 0 && !heap->config.page_heap->grow(shard->page_heap, thread, run))
        return false;
    shard->reserve = (struct sl_run){run.first + pages, shard->reserve.pages - pages};
    sl_count(&heap->heap_pages, (int64_t)pages);
    return true;
}

/* Maps more. A mapping that does not continue the reserve replaces it. */
static bool extend_reserve(struct sl_heap *heap, struct sl_shard *shard, struct sl_thread *thread,
                           uint64_t pages, struct sl_run *mapped)
{
    bool adjacent = heap->arenas.next_page == shard->reserve.first + shard->reserve.pages;
    uint64_t lacking = adjacent ? pages - shard->reserve.pages : pages;
    if (!sl_arenas_map(&heap->arenas, &heap->page_meta, thread, lacking, mapped)) {
        mapped->pages = 0;
        return false;
    }
    void *address = sl_page_address(mapped->first);
    if (heap->config.numa == SL_NUMA_LOCAL)
        sl_os_prefer_node(address, mapped->pages << SL_PAGE_SHIFT, shard->node);
    else if (heap->config.numa == SL_NUMA_INTERLEAVE)
        sl_os_interleave(address, mapped->pages << SL_PAGE_SHIFT);

    if (mapped->first == shard->reserve.first + shard->reserve.pages) {
        shard->reserve.pages += mapped->pages;
    } else {
        /* If the page heap has no metadata for the old reserve, only addresses are lost. */
        (void)hand_over(heap, shard, thread, shard->reserve.pages);
        shard->reserve = *mapped;
    }
    return true;
}

static void advise_huge_pages(const struct sl_heap *heap, struct sl_run run, bool first_mapping)
{
    uint64_t skipped = first_mapping && heap->config.huge_pages ? SMALL_PAGE_PREFIX : 0;
    if (run.pages > skipped)
        sl_os_advise_huge_pages(sl_page_address(run.first + skipped),
                                (run.pages - skipped) << SL_PAGE_SHIFT, heap->config.huge_pages);
}

/* With `cover`, the amount follows from where the heap ends. */
static bool grow(struct sl_heap *heap, struct sl_shard *shard, struct sl_thread *thread,
                 uint64_t pages, const struct sl_run *cover)
{
    /* The first mapping can miss its hint and be too short, so there may be a second. */
    struct sl_run mapped[2] = {{0}};
    struct sl_hold hold;
    sl_lock_acquire(&heap->grow_lock, thread, &hold);
    bool first_mapping = !shard->has_grown;
    if (cover && shard->reserve.first - cover->first < cover->pages)
        pages = cover->first + cover->pages - shard->reserve.first;
    for (size_t turn = 0; turn < 2 && shard->reserve.pages < pages; turn++) {
        if (!extend_reserve(heap, shard, thread, pages, &mapped[turn]))
            break;
    }
    uint64_t step = sl_round_up(pages, heap->config.page_heap->grow_pages);
    bool grown = pages > 0 && shard->reserve.pages >= pages &&
                 hand_over(heap, shard, thread, sl_min(step, shard->reserve.pages));
    shard->has_grown |= mapped[0].pages > 0;
    sl_lock_release(&heap->grow_lock, &hold);

    advise_huge_pages(heap, mapped[0], first_mapping);
    advise_huge_pages(heap, mapped[1], false);
    return grown;
}

bool sl_grow(struct sl_heap *heap, struct sl_shard *shard, struct sl_thread *thread, uint64_t pages)
{
    return grow(heap, shard, thread, pages, NULL);
}

bool sl_grow_to_cover(struct sl_heap *heap, struct sl_shard *shard, struct sl_thread *thread,
                      struct sl_run run)
{
    return grow(heap, shard, thread, 0, &run);
}

uint64_t sl_grow_frontier(struct sl_heap *heap, struct sl_shard *shard, struct sl_thread *thread)
{
    struct sl_hold hold;
    sl_lock_acquire(&heap->grow_lock, thread, &hold);
    uint64_t page = shard->reserve.first;
    sl_lock_release(&heap->grow_lock, &hold);
    return page;
}
