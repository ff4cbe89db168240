#include "core/pages/mapping.h"

#include "core/base/compiler.h"

static size_t bytes_of(struct sl_run run)
{
    return run.pages << SL_PAGE_SHIFT;
}

bool sl_could_commit(const struct sl_page_tier *tier, uint64_t pages)
{
    if (pages <= tier->memory_pages || pages <= SL_GIB >> SL_PAGE_SHIFT)
        return true;
    void *trial = sl_os_map(NULL, pages << SL_PAGE_SHIFT, SL_MAP_ACCOUNTED);
    if (trial)
        sl_os_unmap(trial, pages << SL_PAGE_SHIFT);
    return trial != NULL;
}

static bool charge(struct sl_page_tier *tier, uint64_t pages)
{
    for (uint64_t mapped = sl_load(&tier->mapped_pages, relaxed);
         pages <= tier->most_pages - mapped;) {
        if (sl_cas(&tier->mapped_pages, &mapped, mapped + pages, relaxed, relaxed))
            return true;
    }
    return false;
}

static void note_peak(struct sl_page_tier *tier)
{
    uint64_t pages = sl_load(&tier->mapped_pages, relaxed);
    for (uint64_t peak = sl_load(&tier->peak_pages, relaxed);
         peak < pages && !sl_cas(&tier->peak_pages, &peak, pages, relaxed, relaxed);)
        continue;
}

static void advise(const struct sl_page_tier *tier, const struct sl_page_shard *shard,
                   struct sl_run run)
{
    void *address = sl_page_address(run.first);
    if (tier->config->numa == SL_NUMA_LOCAL)
        sl_os_prefer_node(address, bytes_of(run), shard->node);
    else if (tier->config->numa == SL_NUMA_INTERLEAVE)
        sl_os_interleave(address, bytes_of(run));
    sl_os_advise_huge_pages(address, bytes_of(run), false);
}

static bool add_tables(struct sl_page_local *local, struct sl_run run)
{
    struct sl_page_tier *tier = local->tier;
    SL_EACH_ARENA (base, &tier->arenas, run) {
        if (!sl_arenas_add_entries(&tier->arenas, &tier->page_meta, local->thread, base) ||
            !sl_class_maps_cover(tier, base))
            return false;
    }
    return true;
}

static enum sl_placed occupy(const struct sl_page_tier *tier, struct sl_run run)
{
    if (!tier->arenas.linear_entries)
        return sl_os_map_at(sl_page_address(run.first), bytes_of(run));
    return sl_os_commit(sl_page_address(run.first), bytes_of(run)) ? SL_PLACED : SL_REFUSED;
}

static void vacate(struct sl_page_tier *tier, struct sl_run run)
{
    SL_UNPOISON(sl_page_address(run.first), bytes_of(run));
    if (!tier->arenas.linear_entries)
        sl_os_unmap(sl_page_address(run.first), bytes_of(run));
    else if (!sl_os_renew(sl_page_address(run.first), bytes_of(run), SL_MAP_ADDRESSES))
        sl_store(&tier->released_may_be_dirty, true, relaxed);
}

/* Takes sections, and tries to map them. Those in which a stranger has mapped stay taken. */
static enum sl_placed place(struct sl_page_tier *tier, const void *user, uint64_t alignment,
                            struct sl_run *run)
{
    enum sl_placed placed = SL_OCCUPIED;
    while (placed == SL_OCCUPIED && sl_sections_take_any(&tier->arenas, user, alignment, run)) {
        if ((placed = occupy(tier, *run)) == SL_OCCUPIED)
            sl_sections_abandon(&tier->arenas, *run);
    }
    return placed;
}

/* The sections that begin in the run, which is no longer mapped, and the metadata for them. */
static void give_back(struct sl_page_tier *tier, const struct sl_page_shard *shard,
                      struct sl_run run)
{
    struct sl_arenas *arenas = &tier->arenas;
    uint64_t first = sl_round_up(run.first, SL_SECTION_PAGES);
    run = (struct sl_run){first, sl_round_up(sl_run_end(run), SL_SECTION_PAGES) - first};
    SL_EACH_ARENA (base, arenas, run) {
        struct sl_arena *arena = sl_arena_of(arenas, base);
        uint64_t bits = sl_arena_bits(base, run, SL_SECTION_PAGES);
        struct sl_run own = sl_arena_next_run(base, &(uint64_t){bits}, SL_SECTION_PAGES);
        sl_span_entry *entries = sl_arenas_entry(arenas, own.first);
        sl_drop_between(entries, entries + own.pages);
        /* A page of a class map spans many sections. Acquire: as in sl_sections_take(). */
        if (!arenas->linear_entries && sl_cas(&arena->taken, &bits, UINT64_MAX, acquire, relaxed)) {
            own = (struct sl_run){base, SL_ARENA_PAGES};
            sl_class_map_clear(tier, shard->class_map, own, true);
        }
        sl_sections_give_back(arenas, own);
    }
}

bool sl_map(struct sl_page_local *local, const struct sl_page_shard *shard, const void *user,
            uint64_t alignment, struct sl_run *run)
{
    struct sl_page_tier *tier = local->tier;
    if (run->pages > tier->most_pages || !sl_could_commit(tier, run->pages) ||
        !charge(tier, run->pages))
        return false;
    enum sl_placed placed = place(tier, user, alignment, run);
    if (placed == SL_PLACED && add_tables(local, *run)) {
        advise(tier, shard, *run);
        note_peak(tier);
        return true;
    }
    if (placed == SL_PLACED)
        vacate(tier, *run);
    if (placed != SL_OCCUPIED)
        sl_sections_give_back(&tier->arenas, *run);
    sl_fetch_sub(&tier->mapped_pages, run->pages, relaxed);
    return false;
}

static bool remap_to(struct sl_page_local *local, struct sl_run run, struct sl_run target)
{
    return add_tables(local, target) &&
           sl_os_remap(sl_page_address(run.first), bytes_of(run), sl_page_address(target.first),
                       bytes_of(target));
}

static bool extend(struct sl_page_local *local, struct sl_run run, uint64_t pages)
{
    struct sl_page_tier *tier = local->tier;
    uint64_t end = sl_round_up(sl_run_end(run), SL_SECTION_PAGES);
    struct sl_run sections = {end, sl_max(run.first + pages, end) - end};
    struct sl_run more = {sl_run_end(run), pages - run.pages};
    if (!sl_sections_take(&tier->arenas, sections))
        return false;
    bool is_done = tier->arenas.linear_entries
                       ? add_tables(local, more) && occupy(tier, more) == SL_PLACED
                       : remap_to(local, run, (struct sl_run){run.first, pages});
    if (!is_done)
        sl_sections_give_back(&tier->arenas, sections);
    else if (tier->arenas.linear_entries)
        advise(tier, local->shard, more);
    return is_done;
}

/*
 * Under a limit there may be no room to map the target beside the source. The kernel looks for a
 * stranger's mapping before it looks at the limit, so its refusal too shows that the place is
 * empty.
 */
static bool move(struct sl_page_local *local, const void *user, struct sl_run *run, uint64_t pages)
{
    struct sl_page_tier *tier = local->tier;
    struct sl_run target = {0, pages};
    enum sl_placed placed = place(tier, user, SL_FRAME_PAGES, &target);
    if (placed == SL_OCCUPIED)
        return false;
    if (!remap_to(local, *run, target)) {
        if (placed == SL_PLACED)
            vacate(tier, target);
        sl_sections_give_back(&tier->arenas, target);
        return false;
    }
    give_back(tier, local->shard, *run);
    *run = target;
    return true;
}

bool sl_remap(struct sl_page_local *local, const void *user, struct sl_run *run, uint64_t pages,
              bool moves)
{
    struct sl_page_tier *tier = local->tier;
    uint64_t old_pages = run->pages;
    if (pages <= old_pages && !moves) {
        sl_unmap(tier, local->shard, (struct sl_run){run->first + pages, old_pages - pages});
        run->pages = pages;
        return true;
    }
    uint64_t more = pages - sl_min(pages, old_pages);
    if (!sl_could_commit(tier, more) || !charge(tier, more))
        return false;
    /* A move would leave a hole in a linear arena's reservation, and a sanitizer would not see it.
     */
    bool is_done = (!moves && extend(local, *run, pages)) ||
                   (!tier->arenas.linear_entries && !SL_SANITIZED && move(local, user, run, pages));
    run->pages = is_done ? pages : old_pages;
    sl_fetch_sub(&tier->mapped_pages, old_pages + more - run->pages, relaxed);
    note_peak(tier);
    return is_done;
}

void sl_unmap(struct sl_page_tier *tier, const struct sl_page_shard *shard, struct sl_run run)
{
    if (run.pages == 0)
        return;
    vacate(tier, run);
    sl_fetch_sub(&tier->mapped_pages, run.pages, relaxed);
    give_back(tier, shard, run);
}

bool sl_renew(const struct sl_page_tier *tier, const struct sl_page_shard *shard, struct sl_run run)
{
    bool is_done = sl_os_renew(sl_page_address(run.first), bytes_of(run), SL_MAP_MEMORY);
    if (is_done)
        advise(tier, shard, run);
    return is_done;
}
