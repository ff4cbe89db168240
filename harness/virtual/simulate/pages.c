#include "harness/virtual/simulate/pages.h"

#include "core/base/os.h"
#include "harness/common/basics.h"
#include "harness/virtual/machine/table.h"
#include "harness/virtual/simulate/limits.h"

#include <spanlab/bits.h>

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

/* A table for each 2 MiB, which is also a huge page. */
enum { BLOCK_PAGES = 512, MOST_BLOCKS = 32768, SLAB_PAGES = 8192 };

struct block {
    bool wants_huge_page, has_huge_page, is_placed;
    uint32_t node;                        /* of the policy if it is placed; may be ANY_NODE */
    uint32_t huge_node, huge_translation; /* while it has a huge page */
    uint32_t resident_pages;
    struct page *pages[BLOCK_PAGES];
};

static uint32_t frame_count;
static uint64_t resident_pages;

struct page *recent_pages[RECENT_PAGES];

static struct table blocks;

static struct block *block_at(uintptr_t number)
{
    struct block *block = table_at(&blocks, number, sizeof *block);
    if (blocks.count > MOST_BLOCKS)
        machine_fail("the simulator follows at most 64 GiB of addresses");
    return block;
}

static struct page *page_in(struct block *block, uintptr_t number)
{
    static struct page *slab;
    static size_t left;
    if (block->pages[number % BLOCK_PAGES])
        return block->pages[number % BLOCK_PAGES];
    if (left == 0) {
        left = SLAB_PAGES;
        slab = mmap(NULL, left * sizeof *slab, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
                    -1, 0);
        if (slab == MAP_FAILED)
            machine_fail("no memory for the simulator: %s", strerror(errno));
        madvise(slab, left * sizeof *slab, MADV_HUGEPAGE);
    }
    struct page *page = block->pages[number % BLOCK_PAGES] = &slab[--left];
    page->number = number;
    page->frame = ++frame_count;
    return page;
}

static void count_resident(struct block *block, int64_t pages)
{
    block->resident_pages += (uint32_t)pages;
    resident_pages += (uint64_t)pages;
    timing.peak_pages = sl_max(timing.peak_pages, resident_pages);
}

/* As Linux does: by the range's policy, or else on the node that touches it first. */
static uint32_t choose_node(const struct block *block, const struct page *page)
{
    const struct virtual_machine *layout = machine.layout;
    if (!block->is_placed)
        return layout->nodes[machine.fiber->core];
    return block->node != ANY_NODE ? block->node
                                   : layout->nodes[hash_place(page->frame, 32) % layout->cores];
}

static void fault(struct block *block, const struct page *page)
{
    struct timer *timer = timer_of(machine.fiber);
    block->has_huge_page = block->wants_huge_page && block->resident_pages == 0;
    block->huge_node = choose_node(block, page);
    block->huge_translation = (uint32_t)hash_place(page->frame, 31) | 1U << 31;
    count_resident(block, block->has_huge_page ? BLOCK_PAGES : 1);
    stall(timer, timer->clock + timing.costs[block->has_huge_page ? COST_HUGE_FAULT : COST_FAULT],
          CAUSE_PAGING, NULL);
}

struct page *page_look_up(uintptr_t number)
{
    struct block *block = block_at(number / BLOCK_PAGES);
    struct page *page = page_in(block, number);
    if (!page->resident) {
        /* A program's own data is where the loader puts it, which must not change the result. */
        if (!block->has_huge_page && machine_is_mapping((void *)(number << PAGE_SHIFT)))
            fault(block, page);
        page->node = block->has_huge_page ? block->huge_node : choose_node(block, page);
        bool is_whole = block->has_huge_page && timing.costs[COST_HUGE_REACH] >= SL_HUGE_PAGE_BYTES;
        page->translation = is_whole ? block->huge_translation : page->frame;
        page->resident = true;
    }
    return recent_pages[number % RECENT_PAGES] = page;
}

bool page_is_resident(uintptr_t number)
{
    if (!machine_is_mapping((void *)(number << PAGE_SHIFT)))
        return false;
    const struct block *block = block_at(number / BLOCK_PAGES);
    const struct page *page = block->pages[number % BLOCK_PAGES];
    return block->has_huge_page || (page && page->resident);
}

/* Direct-mapped. Frames that were first used together do not collide. */
bool page_needs_walk(const struct page *page, uint32_t core)
{
    static uint32_t tlbs[MOST_CORES][MOST_TLB_ENTRIES];
    uint32_t *entry = &tlbs[core][page->translation % (uint32_t)timing.costs[COST_TLB_ENTRIES]];
    bool missing = *entry != page->translation;
    *entry = page->translation;
    return missing;
}

/* The kernel keeps the rest of a huge page, as small ones. */
static void split(struct block *block, uintptr_t first)
{
    for (uintptr_t index = 0; index < BLOCK_PAGES; index++) {
        struct page *page = page_in(block, first + index);
        page->resident = true;
        page->node = block->huge_node;
        page->translation = page->frame;
    }
    block->has_huge_page = false;
}

uint64_t pages_drop(void *address, size_t bytes, void (*forget)(struct page *))
{
    uint64_t count = 0;
    uintptr_t end = ((uintptr_t)address + bytes) >> PAGE_SHIFT;
    madvise(address, bytes, MADV_DONTNEED);
    for (uintptr_t number = (uintptr_t)address >> PAGE_SHIFT; number < end; number++) {
        struct block *block = table_find(&blocks, number / BLOCK_PAGES);
        if (!block) {
            number |= BLOCK_PAGES - 1;
            continue;
        }
        if (block->has_huge_page) {
            count -= number % BLOCK_PAGES == 0 && end - number >= BLOCK_PAGES ? BLOCK_PAGES - 1 : 0;
            split(block, number - number % BLOCK_PAGES);
        }
        struct page *page = block->pages[number % BLOCK_PAGES];
        if (page && page->resident) {
            forget(page);
            page->resident = false;
            count_resident(block, -1);
            recent_pages[number % RECENT_PAGES] = NULL;
            count++;
        }
    }
    return count;
}

void pages_advise_huge(void *address, size_t bytes, bool wanted)
{
    uintptr_t first = sl_round_up((uintptr_t)address, SL_HUGE_PAGE_BYTES) / SL_HUGE_PAGE_BYTES;
    for (; first < ((uintptr_t)address + bytes) / SL_HUGE_PAGE_BYTES; first++) {
        if (wanted || table_find(&blocks, first))
            block_at(first)->wants_huge_page = wanted;
    }
}

void pages_place(void *address, size_t bytes, uint32_t node)
{
    for (uintptr_t number = (uintptr_t)address / SL_HUGE_PAGE_BYTES;
         number * SL_HUGE_PAGE_BYTES < (uintptr_t)address + bytes; number++) {
        block_at(number)->is_placed = true;
        block_at(number)->node = node;
    }
}
