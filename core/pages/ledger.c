#include "core/pages/ledger.h"

#include <spanlab/bits.h>

/* The part of a run that lies in one word of the bitmaps. */
struct piece {
    struct sl_region *region;
    uint32_t chunk;
    uint32_t word;
    uint32_t pages;
    uint64_t mask;
};

static struct piece piece_at(const struct sl_ledger *ledger, uint64_t page, uint64_t end)
{
    uint32_t pages = (uint32_t)sl_min(end - page, 64 - page % 64);
    return (struct piece){
        .region = ledger->regions[page >> SL_REGION_SHIFT],
        .chunk = sl_chunk_index(page),
        .word = page / 64 % SL_CHUNK_WORDS,
        .pages = pages,
        .mask = sl_bit_range(page % 64, pages),
    };
}

bool sl_ledger_add_regions(struct sl_ledger *ledger, struct sl_meta *meta, struct sl_thread *thread,
                           struct sl_run run, size_t policy_bytes)
{
    uint64_t last = (run.first + run.pages - 1) >> SL_REGION_SHIFT;
    for (uint64_t index = run.first >> SL_REGION_SHIFT; index <= last; index++) {
        if (ledger->regions[index])
            continue;
        ledger->regions[index] =
            sl_meta_alloc(meta, thread, sizeof(struct sl_region) + policy_bytes);
        if (!ledger->regions[index])
            return false;
        ledger->first_region = ledger->end_region ? sl_min(ledger->first_region, index) : index;
        ledger->end_region = sl_max(ledger->end_region, index + 1);
    }
    return true;
}

struct sl_window sl_ledger_window(const struct sl_ledger *ledger, uint64_t page)
{
    struct piece piece = piece_at(ledger, page, page + 1);
    const struct sl_chunk *chunk = &piece.region->chunks[piece.chunk];
    return (struct sl_window){page - page % 64, chunk->free[piece.word],
                              chunk->released[piece.word]};
}

void sl_ledger_mark_free(struct sl_ledger *ledger, struct sl_run run, bool released)
{
    for (uint64_t page = run.first, end = run.first + run.pages; page < end;) {
        struct piece piece = piece_at(ledger, page, end);
        struct sl_chunk *chunk = &piece.region->chunks[piece.chunk];
        chunk->free[piece.word] |= piece.mask;
        if (released)
            chunk->released[piece.word] |= piece.mask;
        /* Even a released page can complete a granule that has an idle one. */
        if (chunk->free[piece.word] != chunk->released[piece.word])
            piece.region->maybe_idle[piece.chunk / 64] |= sl_bit_range(piece.chunk % 64, 1);
        page += piece.pages;
    }
}

uint64_t sl_ledger_mark_used(struct sl_ledger *ledger, struct sl_grant *grant)
{
    uint64_t idle_pages = 0;
    grant->idle = (struct sl_run){grant->run.first, 0};
    for (uint64_t page = grant->run.first, end = page + grant->run.pages; page < end;) {
        struct piece piece = piece_at(ledger, page, end);
        struct sl_chunk *chunk = &piece.region->chunks[piece.chunk];
        uint64_t idle = piece.mask & ~chunk->released[piece.word];
        chunk->free[piece.word] &= ~piece.mask;
        chunk->released[piece.word] &= ~piece.mask;
        if (idle) {
            uint64_t base = page - page % 64;
            if (idle_pages == 0)
                grant->idle.first = base + sl_lowest_bit(idle);
            grant->idle.pages = base + 64 - sl_leading_zeros(idle) - grant->idle.first;
            idle_pages += sl_bit_count(idle);
        }
        page += piece.pages;
    }
    return idle_pages;
}

/* The pages of a window that lie in granules which are all free and partly idle. */
static uint64_t releasable(const struct sl_ledger *ledger, uint64_t page, uint32_t granule)
{
    if (!sl_ledger_region(ledger, page))
        return 0;
    struct sl_window window = sl_ledger_window(ledger, page);
    uint64_t idle = window.free & ~window.released;
    if (granule == 1 || !idle)
        return idle;
    uint64_t pages = 0;
    for (uint32_t bit = 0; bit < 64; bit += granule) {
        uint64_t group = sl_bit_range(bit, granule);
        if ((window.free & group) == group && (idle & group))
            pages |= group;
    }
    return pages;
}

/* How many pages in a row are free under this one, up to `most`. With a granule, releasable too. */
static uint64_t count_below(const struct sl_ledger *ledger, uint64_t page, uint64_t most,
                            uint32_t granule)
{
    most = sl_min(most, page);
    for (uint64_t pages = 0; pages < most;) {
        uint64_t last = page - pages - 1;
        uint64_t bits =
            granule ? releasable(ledger, last, granule) : sl_ledger_free_word(ledger, last);
        uint32_t more = sl_leading_zeros(~(bits << (63 - last % 64)));
        pages += more;
        if (more <= last % 64)
            return sl_min(pages, most);
    }
    return most;
}

bool sl_ledger_all_free(const struct sl_ledger *ledger, struct sl_run run)
{
    return count_below(ledger, run.first + run.pages, run.pages, 0) == run.pages;
}

uint64_t sl_ledger_run_start(const struct sl_ledger *ledger, uint64_t page)
{
    return page - count_below(ledger, page, page, 0);
}

/* One past the highest releasable page of a region, or 0. It forgets the chunks that have none. */
static uint64_t releasable_end(struct sl_ledger *ledger, uint64_t index, uint32_t granule)
{
    struct sl_region *region = ledger->regions[index];
    for (uint32_t word = SL_REGION_CHUNKS / 64; region && word-- > 0;) {
        while (region->maybe_idle[word]) {
            uint32_t bit = 63 - sl_leading_zeros(region->maybe_idle[word]);
            uint64_t chunk = (index << SL_REGION_SHIFT) + ((word * 64 + bit) << SL_CHUNK_SHIFT);
            for (uint64_t end = chunk + SL_CHUNK_PAGES; end > chunk; end -= 64) {
                uint64_t pages = releasable(ledger, end - 1, granule);
                if (pages)
                    return end - sl_leading_zeros(pages);
            }
            region->maybe_idle[word] &= ~sl_bit_range(bit, 1);
        }
    }
    return 0;
}

bool sl_ledger_find_idle(struct sl_ledger *ledger, uint64_t most_pages, uint32_t granule,
                         struct sl_run *run)
{
    uint64_t end = 0;
    for (uint64_t index = ledger->end_region; end == 0 && index-- > ledger->first_region;)
        end = releasable_end(ledger, index, granule);
    if (end == 0 || most_pages == 0)
        return false;

    most_pages = sl_round_up(sl_min(most_pages, SL_PAGE_LIMIT), granule);
    run->pages = count_below(ledger, end, most_pages, granule);
    run->first = end - run->pages;
    return true;
}
