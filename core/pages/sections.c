/*
 * A run is taken an arena at a time, from the lowest up. A taker that finds a section gone gives
 * back what it has and searches again, and the highest taker always wins. So this is lock-free.
 */
#include "core/pages/arena.h"

/*
 * Each user has whole groups of arenas, as long as there are enough. A group's first notes who.
 * Only the first groups are long, so that many shards leave most of the range in one piece.
 */
enum { LONG_GROUPS = 32, GROUPS_IN_RANGE = 256 };

static struct sl_run group_of(const struct sl_arenas *arenas, uint64_t page)
{
    uint64_t pages =
        (uint64_t)1 << sl_log2_up(sl_max(arenas->range.pages / GROUPS_IN_RANGE, SL_ARENA_PAGES));
    pages = page - arenas->range.first < LONG_GROUPS * pages ? pages : SL_ARENA_PAGES;
    uint64_t first = page - ((page - arenas->range.first) & (pages - 1));
    return (struct sl_run){first, sl_min(pages, sl_run_end(arenas->range) - first)};
}

/* Relaxed, here and below: a take checks it again. */
static bool is_anothers(const struct sl_arenas *arenas, struct sl_run group, const void *user)
{
    if (!user || sl_load(&sl_arena_of(arenas, group.first)->user, relaxed) == user)
        return false;
    SL_EACH_ARENA (base, arenas, group) {
        if (sl_load(&sl_arena_of(arenas, base)->taken, relaxed))
            return true;
    }
    return false;
}

/* With no user, it looks in all arenas. */
static bool find(const struct sl_arenas *arenas, const void *user, uint64_t alignment,
                 uint64_t pages, uint64_t *first)
{
    struct sl_run group = {0};
    uint64_t page = *first = sl_round_up(arenas->range.first, alignment);
    while (*first + pages <= sl_run_end(arenas->range) && page < *first + pages) {
        uint64_t section = (page - arenas->range.first) / SL_SECTION_PAGES % 64;
        uint64_t taken = sl_load(&sl_arena_of(arenas, page)->taken, relaxed) >> section;
        if (page >= sl_run_end(group) && is_anothers(arenas, group = group_of(arenas, page), user))
            page = *first = sl_round_up(sl_run_end(group), alignment);
        else if (taken & 1)
            page = *first = sl_round_up(page + sl_lowest_bit(~taken) * SL_SECTION_PAGES, alignment);
        else
            page += sl_min(sl_lowest_bit(taken), 64 - section) * SL_SECTION_PAGES;
    }
    return *first + pages <= sl_run_end(arenas->range);
}

static bool take_bits(struct sl_arena *arena, uint64_t bits)
{
    /* Acquire: pairs with sl_sections_give_back(), so a section's last holder comes first. */
    for (uint64_t seen = sl_load(&arena->taken, relaxed); (seen & bits) == 0;) {
        if (sl_cas(&arena->taken, &seen, seen | bits, acquire, relaxed))
            return true;
    }
    return false;
}

bool sl_sections_take(struct sl_arenas *arenas, struct sl_run run)
{
    if (sl_run_end(run) > sl_run_end(arenas->range))
        return false;
    SL_EACH_ARENA (base, arenas, run) {
        if (!take_bits(sl_arena_of(arenas, base), sl_arena_bits(base, run, SL_SECTION_PAGES))) {
            sl_sections_give_back(arenas,
                                  (struct sl_run){run.first, base - sl_min(base, run.first)});
            return false;
        }
    }
    uint64_t count = (sl_run_end(run) - 1 - arenas->range.first) / SL_ARENA_PAGES + 1;
    /* Sequentially consistent, both: see class_map.c. */
    for (uint64_t seen = sl_load(&arenas->used_count, seq_cst);
         seen < count && !sl_cas(&arenas->used_count, &seen, count, seq_cst, seq_cst);)
        continue;
    return true;
}

bool sl_sections_take_any(struct sl_arenas *arenas, const void *user, uint64_t alignment,
                          struct sl_run *run)
{
    while (find(arenas, user, alignment, run->pages, &run->first) ||
           find(arenas, NULL, alignment, run->pages, &run->first)) {
        if (!sl_sections_take(arenas, *run))
            continue;
        SL_EACH_ARENA (base, arenas, *run)
            sl_store(&sl_arena_of(arenas, group_of(arenas, base).first)->user, user, relaxed);
        return true;
    }
    return false;
}

bool sl_section_is_empty(const struct sl_arenas *arenas, uint64_t page)
{
    uint64_t index = page - arenas->range.first;
    return index >= arenas->range.pages ||
           !(sl_load(&sl_arena_of(arenas, page)->taken, relaxed) >> index / SL_SECTION_PAGES % 64 &
             1);
}

void sl_sections_give_back(struct sl_arenas *arenas, struct sl_run run)
{
    /* Release: pairs with take_bits(). */
    SL_EACH_ARENA (base, arenas, run)
        sl_fetch_and(&sl_arena_of(arenas, base)->taken, ~sl_arena_bits(base, run, SL_SECTION_PAGES),
                     release);
}

void sl_sections_abandon(struct sl_arenas *arenas, struct sl_run run)
{
    SL_EACH_ARENA (base, arenas, run)
        sl_fetch_or(&sl_arena_of(arenas, base)->abandoned,
                    sl_arena_bits(base, run, SL_SECTION_PAGES), relaxed);
}
