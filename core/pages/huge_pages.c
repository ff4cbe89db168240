/*
 * khugepaged makes a huge page of any 2 MiB in which a single page is resident, and so would undo
 * a release within minutes. Each arena therefore has an estimate of the holes that were cut into
 * its huge pages. Past a limit the arena goes without huge pages, until the holes are filled.
 * The advice is for whole arenas, since each change splits a kernel mapping.
 *
 * An estimate is in 4 KiB units, and negative while the arena goes without. It guards nothing.
 */
#include "core/pages/huge_pages.h"

#include "core/base/os.h"

#include <spanlab/bits.h>

enum { UNIT_SHIFT = 12, MOST_HOLES = 1024 };

static uint64_t estimate_count(const struct sl_page_tier *tier)
{
    return 2 * sl_max(tier->arenas.class_map_pages / SL_ARENA_PAGES, 1);
}

bool sl_huge_pages_init(struct sl_page_tier *tier, struct sl_thread *thread)
{
    tier->holes =
        sl_meta_alloc(&tier->page_meta, thread, estimate_count(tier) * sizeof *tier->holes);
    return tier->holes != NULL;
}

static void advise_arena(struct sl_page_local *local, uint64_t page, bool wanted)
{
    struct sl_page_tier *tier = local->tier;
    struct sl_hold hold;
    sl_lock_acquire(&tier->grow_lock, local->thread, &hold);
    struct sl_run mapping = sl_arenas_mapping_of(&tier->arenas, page);
    sl_lock_release(&tier->grow_lock, &hold);
    uint64_t arena = page - page % SL_ARENA_PAGES;
    uint64_t first = sl_max(arena, mapping.first);
    uint64_t end = sl_min(arena + SL_ARENA_PAGES, mapping.first + mapping.pages);
    sl_os_advise_huge_pages(sl_page_address(first), (end - first) << SL_PAGE_SHIFT, wanted);
}

static void change_holes(struct sl_page_local *local, uint64_t page, int64_t bytes)
{
    struct sl_page_tier *tier = local->tier;
    _Atomic int32_t *estimate =
        &tier->holes[(page >> SL_ARENA_PAGE_SHIFT) & (estimate_count(tier) - 1)];
    int32_t before = sl_load(estimate, relaxed);
    int32_t after = 0;
    do {
        int64_t holes = (before < 0 ? -before : before) + bytes / (1 << UNIT_SHIFT);
        holes = holes < 0 ? 0 : holes < 8 * (int64_t)MOST_HOLES ? holes : 8 * (int64_t)MOST_HOLES;
        after = (int32_t)(before < 0 || holes > MOST_HOLES ? -holes : holes);
    } while (after != before && !sl_cas(estimate, &before, after, relaxed, relaxed));
    if ((before < 0) != (after < 0))
        advise_arena(local, page, after >= 0);
}

void sl_huge_pages_note_released(struct sl_page_local *local, const void *address, size_t bytes)
{
    size_t to_boundary = -(uintptr_t)address % SL_HUGE_PAGE_BYTES;
    size_t whole = bytes > to_boundary ? (bytes - to_boundary) & -SL_HUGE_PAGE_BYTES : 0;
    /* A long run mostly ends where the last one began, so its ends are no holes. */
    if (local->tier->config->huge_pages && whole < 3 * SL_HUGE_PAGE_BYTES)
        change_holes(local, sl_page_of(address), (int64_t)(bytes - whole));
}

void sl_huge_pages_note_filled(struct sl_page_local *local, struct sl_run run)
{
    if (local->tier->config->huge_pages)
        change_holes(local, run.first, -(int64_t)(run.pages << SL_PAGE_SHIFT));
}
