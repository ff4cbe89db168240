/*
 * The radix page heap of Go 1.14: lowest-address first fit over a tree of summaries.
 *
 * A summary describes a range of pages by three lengths: the free run at its start, the longest
 * free run in it, and the free run at its end. The leaves summarise the ledger's 512-page chunks,
 * and each of the four levels above merges eight summaries of the level below. The root level has
 * 2^14 entries, one for each 16 GiB region. The other levels live in the regions, so that an
 * address range costs nothing until the heap grows into it.
 *
 * Invariants, whenever the lock is free:
 * - Each summary is exact. Zero means that nothing is free, which also covers missing regions.
 * - No page below `hint` is free. The hint is only a number and may point at a missing region.
 *
 * A search reads at most eight summaries on each level below the root, and then one chunk, so its
 * cost does not depend on the number of free runs.
 */
#include <spanlab/bits.h>
#include <spanlab/page_policy.h>

enum { LEVELS = 5, LEAF = LEVELS - 1, FAN_SHIFT = 3, FAN = 1 << FAN_SHIFT, FIELD_BITS = 21 };

/* A wholly free region has lengths of 2^21, one more than a field holds. */
#define ALL_FREE ((uint64_t)1 << 63)
#define REGION_PAGES ((uint64_t)1 << SL_REGION_SHIFT)

/* Where each level below the root begins in a region's array. */
static const uint32_t level_offset[LEVELS] = {0, 0, 8, 8 + 64, 8 + 64 + 512};

/* Guarded by the page heap's lock. */
struct radix {
    uint64_t hint;
    uint64_t roots[SL_REGIONS];
};

struct summary {
    uint64_t start, longest, end;
};

static uint64_t pack(struct summary summary)
{
    if (summary.longest == REGION_PAGES)
        return ALL_FREE;
    return summary.start | summary.longest << FIELD_BITS | summary.end << 2 * FIELD_BITS;
}

static struct summary unpack(uint64_t word)
{
    if (word == ALL_FREE)
        return (struct summary){REGION_PAGES, REGION_PAGES, REGION_PAGES};
    uint64_t field = REGION_PAGES - 1;
    return (struct summary){word & field, word >> FIELD_BITS & field, word >> 2 * FIELD_BITS};
}

/* An entry of this level covers 2^shift pages. */
static uint32_t level_shift(uint32_t level)
{
    return SL_REGION_SHIFT - level * FAN_SHIFT;
}

static uint64_t *entry(struct radix *radix, const struct sl_ledger *ledger, uint32_t level,
                       uint64_t page)
{
    if (level == 0)
        return &radix->roots[page >> SL_REGION_SHIFT];
    uint64_t *levels = ledger->regions[page >> SL_REGION_SHIFT]->policy;
    return &levels[level_offset[level] + (page % REGION_PAGES >> level_shift(level))];
}

static const uint64_t *chunk_words(const struct sl_ledger *ledger, uint64_t page)
{
    return ledger->regions[page >> SL_REGION_SHIFT]->chunks[sl_chunk_index(page)].free;
}

static struct summary summarise_chunk(const uint64_t *words)
{
    struct summary total = {0};
    for (uint64_t index = 0; index < SL_CHUNK_WORDS; index++) {
        uint64_t word = words[index];
        uint64_t low = sl_lowest_bit(~word);
        if (total.start == index * 64)
            total.start += low;
        total.longest = sl_max(total.longest, total.end + low);
        total.end = low == 64 ? total.end + 64 : sl_leading_zeros(~word);
        if (word == 0 || total.longest >= 63)
            continue;
        /* Each step shortens every run by one, so only runs that beat the record are left. */
        for (word = sl_run_starts(word, (uint32_t)total.longest + 1); word; word &= word >> 1)
            total.longest++;
    }
    return total;
}

static struct summary merge(const uint64_t *children, uint64_t child_pages)
{
    struct summary total = {0};
    for (uint64_t index = 0; index < FAN; index++) {
        if (children[index] == 0) {
            total.end = 0;
            continue;
        }
        struct summary child = unpack(children[index]);
        if (total.start == index * child_pages)
            total.start += child.start;
        total.longest = sl_max(total.longest, sl_max(child.longest, total.end + child.start));
        total.end = child.end == child_pages ? total.end + child_pages : child.end;
    }
    return total;
}

/* Brings the summaries over a run up to date, from the leaves up to the first unchanged level. */
static void update(void *index, const struct sl_ledger *ledger, struct sl_run run)
{
    bool changed = true;
    for (uint32_t level = LEVELS; changed && level-- > 0;) {
        uint64_t step = (uint64_t)1 << level_shift(level);
        changed = false;
        for (uint64_t page = run.first & ~(step - 1); page < run.first + run.pages; page += step) {
            uint64_t word =
                pack(level == LEAF ? summarise_chunk(chunk_words(ledger, page))
                                   : merge(entry(index, ledger, level + 1, page), step / FAN));
            uint64_t *slot = entry(index, ledger, level, page);
            if (*slot != word) {
                *slot = word;
                changed = true;
            }
        }
    }
}

/* The offset of the lowest fit in a chunk whose summary promises one. */
static uint64_t find_in_chunk(const uint64_t *words, uint64_t pages)
{
    uint64_t carried = 0;
    for (uint64_t index = 0; index < SL_CHUNK_WORDS; index++) {
        uint64_t word = words[index];
        if (carried + sl_lowest_bit(~word) >= pages)
            return index * 64 - carried;
        uint64_t starts = pages < 64 ? sl_run_starts(word, (uint32_t)pages) : 0;
        if (starts)
            return index * 64 + sl_lowest_bit(starts);
        carried = word == UINT64_MAX ? carried + 64 : sl_leading_zeros(~word);
    }
    __builtin_trap();
}

static uint64_t descend(struct radix *radix, const struct sl_ledger *ledger, uint64_t pages)
{
    uint64_t page = sl_max(radix->hint >> SL_REGION_SHIFT, ledger->first_region) << SL_REGION_SHIFT;
    uint64_t end = ledger->end_region << SL_REGION_SHIFT;
    for (uint32_t level = 0; level < LEVELS; level++) {
        uint64_t step = (uint64_t)1 << level_shift(level);
        /* The free pages just below `page`. A run through a boundary starts before any inside. */
        uint64_t carried = 0;
        for (;; page += step) {
            if (page >= end)
                return SL_NO_PAGE;
            struct summary summary = unpack(*entry(radix, ledger, level, page));
            if (carried + summary.start >= pages)
                return page - carried;
            if (summary.longest >= pages)
                break;
            carried = summary.end == step ? carried + step : summary.end;
        }
        end = page + step;
    }
    return page + find_in_chunk(chunk_words(ledger, page), pages);
}

static uint64_t longest_at_hint(struct radix *radix, const struct sl_ledger *ledger)
{
    if (!sl_ledger_region(ledger, radix->hint))
        return 0;
    return unpack(*entry(radix, ledger, LEAF, radix->hint)).longest;
}

static uint64_t find(void *index, const struct sl_ledger *ledger, uint64_t pages)
{
    struct radix *radix = index;
    if (longest_at_hint(radix, ledger) == 0)
        radix->hint = sl_min(descend(radix, ledger, 1), SL_PAGE_LIMIT);
    if (longest_at_hint(radix, ledger) < pages)
        return descend(radix, ledger, pages);
    uint64_t chunk = radix->hint - radix->hint % SL_CHUNK_PAGES;
    return chunk + find_in_chunk(chunk_words(ledger, chunk), pages);
}

static void freed(void *index, const struct sl_ledger *ledger, struct sl_run run)
{
    struct radix *radix = index;
    radix->hint = sl_min(radix->hint, run.first);
    update(radix, ledger, run);
}

static void *create(const struct sl_variant_env *env, struct sl_thread *thread)
{
    static const struct sl_page_policy policy = {
        .bytes = sizeof(struct radix),
        .region_bytes = (8 + 64 + 512 + SL_REGION_CHUNKS) * sizeof(uint64_t),
        .find = find,
        .taken = update,
        .freed = freed,
    };
    return sl_policy_heap_create(&policy, env, thread);
}

const struct sl_page_heap_ops sl_page_heap_radix = {
    .name = "radix",
    .summary = "bitmaps under five levels of summaries, lowest-address first fit (Go 1.14)",
    .placement = SL_PLACE_FIRST_FIT,
    .grow_pages = SL_CHUNK_PAGES,
    .create = create,
    SL_POLICY_HEAP_OPS,
};
