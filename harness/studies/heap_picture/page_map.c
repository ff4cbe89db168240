/*
 * A snapshot is taken at a random one of the steps that it stands for, so that no cycle of the
 * workload falls in step with them. When there are too many, one of each two goes, so the
 * length of a run need not be known. The heap's extent is not known either, so a snapshot keeps
 * bands of pages by their addresses, and they are laid out only at the end.
 */
#include "harness/studies/heap_picture/page_map.h"

#include "harness/common/basics.h"

#include <spanlab/bits.h>

#include <math.h>
#include <string.h>

enum { LEAF_SHIFT = 9, MIDDLE_SHIFT = 13, BANDS = 4 * HISTORY_ROWS };

struct page {
    uint16_t bytes[STATE_SPARE]; /* live and cached */
    uint8_t rest;                /* enum page_state, or STATE_UNMAPPED */
    bool is_known;               /* it is in an extent */
};

struct band {
    struct sl_run run;
    float bytes[STATES];
};

struct snapshot {
    GArray *bands;
    double totals[STATES];
};

static struct {
    struct page **middles[SL_PAGE_LIMIT >> (LEAF_SHIFT + MIDDLE_SHIFT)];
    struct sl_run *extents; /* in ascending order, with neighbours joined */
    size_t extent_count, extent_capacity;
    uint64_t pages;
    uint64_t used_end; /* the page after the highest that was ever other than released */
    uint64_t steps, due_step, random;
    uint32_t halvings; /* a snapshot stands for 2^halvings steps */
    struct snapshot snapshots[HISTORY_COLUMNS];
    uint32_t snapshot_count;
} map;

static struct page *page_at(uint64_t page)
{
    struct page ***middle = &map.middles[page >> (LEAF_SHIFT + MIDDLE_SHIFT)];
    if (!*middle)
        *middle = new_array(1 << MIDDLE_SHIFT, sizeof(struct page *));
    struct page **leaf = &(*middle)[(page >> LEAF_SHIFT) % (1 << MIDDLE_SHIFT)];
    if (!*leaf)
        *leaf = new_array(1 << LEAF_SHIFT, sizeof **leaf);
    return &(*leaf)[page % (1 << LEAF_SHIFT)];
}

static void add_extent(struct sl_run run)
{
    map.pages += run.pages;
    map.extents = reserve(map.extents, &map.extent_capacity, map.extent_count, sizeof run);
    struct sl_run *place = map.extents + map.extent_count;
    while (place > map.extents && place[-1].first > run.first)
        place--;
    if (place > map.extents && place[-1].first + place[-1].pages == run.first) {
        place[-1].pages += run.pages;
        return;
    }
    memmove(place + 1, place, (size_t)(map.extents + map.extent_count++ - place) * sizeof run);
    *place = run;
}

bool page_map_grow(struct sl_run run)
{
    uint64_t end = run.first + run.pages;
    for (struct sl_run added = {run.first, 0}; run.pages <= MOST_MAPPED_PAGES && added.first < end;
         added = (struct sl_run){added.first + added.pages + 1, 0}) {
        while (added.first + added.pages < end && !page_at(added.first + added.pages)->is_known)
            page_at(added.first + added.pages++)->is_known = true;
        if (added.pages > 0)
            add_extent(added);
    }
    if (sl_max(run.pages, map.pages) > MOST_MAPPED_PAGES)
        return false;
    page_map_mark(run, STATE_RELEASED);
    return true;
}

void page_map_mark(struct sl_run run, enum page_state state)
{
    for (uint64_t page = run.first; page < run.first + run.pages; page++)
        page_at(page)->rest = (uint8_t)state;
    if (state != STATE_RELEASED && state != STATE_UNMAPPED && run.pages > 0)
        map.used_end = sl_max(map.used_end, run.first + run.pages);
}

void page_map_count(enum page_state state, uintptr_t address, size_t bytes, int sign)
{
    for (size_t part = 0; bytes > 0; address += part, bytes -= part) {
        part = sl_min(bytes, SL_PAGE_BYTES - address % SL_PAGE_BYTES);
        uint16_t *count = &page_at(address >> SL_PAGE_SHIFT)->bytes[state];
        *count = (uint16_t)(*count + sign * (int)part);
    }
}

void page_map_clear_cached(void)
{
    for (const struct sl_run *run = map.extents; run < map.extents + map.extent_count; run++) {
        for (uint64_t page = run->first; page < run->first + run->pages; page++)
            page_at(page)->bytes[STATE_CACHED] = 0;
    }
}

static void halve_snapshots(void)
{
    for (uint32_t index = 0; index < HISTORY_COLUMNS / 2; index++) {
        uint64_t kept = 2 * index + random_below(&map.random, 2);
        g_array_unref(map.snapshots[kept ^ 1].bands);
        map.snapshots[index] = map.snapshots[kept];
    }
    map.snapshot_count /= 2;
    map.halvings++;
}

uint64_t page_map_step(void)
{
    if (map.steps == (uint64_t)HISTORY_COLUMNS << map.halvings)
        halve_snapshots();
    uint64_t interval = (uint64_t)1 << map.halvings;
    if (map.steps % interval == 0)
        map.due_step = map.steps + random_below(&map.random, interval);
    return map.steps++ == map.due_step ? interval : 0;
}

static struct snapshot take_snapshot(void)
{
    struct snapshot snapshot = {.bands = g_array_new(false, false, sizeof(struct band))};
    uint64_t longest = map.pages / BANDS + 1;
    for (const struct sl_run *run = map.extents; run < map.extents + map.extent_count; run++) {
        for (uint64_t first = run->first; first < run->first + run->pages; first += longest) {
            struct band band = {.run = {first, sl_min(longest, run->first + run->pages - first)}};
            uint64_t bytes[STATES + 1] = {0};
            for (uint64_t number = first; number < first + band.run.pages; number++) {
                const struct page *page = page_at(number);
                bytes[STATE_LIVE] += page->bytes[STATE_LIVE];
                bytes[STATE_CACHED] += page->bytes[STATE_CACHED];
                bytes[page->rest] +=
                    SL_PAGE_BYTES - page->bytes[STATE_LIVE] - page->bytes[STATE_CACHED];
            }
            for (enum page_state state = 0; state < STATES; state++) {
                band.bytes[state] = (float)bytes[state];
                snapshot.totals[state] += (double)bytes[state];
            }
            g_array_append_val(snapshot.bands, band);
        }
    }
    return snapshot;
}

void page_map_snapshot(void)
{
    map.snapshots[map.snapshot_count++] = take_snapshot();
}

/* The bytes of each state in each row. Pages that the heap did not have yet count in none. */
static void lay_out(const struct snapshot *snapshot, const struct heap_history *history,
                    double bytes[HISTORY_ROWS][STATES])
{
    const struct sl_run *extent = map.extents;
    uint64_t below = 0;
    uint32_t rows = history->rows;
    double rows_per_page = rows / (double)history->pages;
    for (size_t index = 0; index < snapshot->bands->len; index++) {
        const struct band *band = &g_array_index(snapshot->bands, struct band, index);
        for (; band->run.first >= extent->first + extent->pages; extent++)
            below += extent->pages;
        double start = (double)(below + band->run.first - extent->first) * rows_per_page;
        double length = (double)band->run.pages * rows_per_page;
        for (uint32_t row = (uint32_t)start; row < rows && row < start + length; row++) {
            double share = (fmin(row + 1, start + length) - fmax(row, start)) / length;
            for (enum page_state state = 0; state < STATES; state++)
                bytes[row][state] += share * band->bytes[state];
        }
    }
}

/* A row gets one of its own states: the one that is owed the most, counting the rows below. */
static void paint_column(const struct snapshot *snapshot, uint32_t column,
                         struct heap_history *history)
{
    double bytes[HISTORY_ROWS][STATES] = {0};
    double owed[STATES] = {0};
    double row_bytes = (double)(history->pages * SL_PAGE_BYTES) / history->rows;
    lay_out(snapshot, history, bytes);
    for (uint32_t row = 0; row < history->rows; row++) {
        double unmapped = row_bytes;
        for (enum page_state state = 0; state < STATES; state++)
            unmapped -= bytes[row][state];
        bytes[row][STATE_RELEASED] += unmapped;
        enum page_state chosen = STATES;
        for (enum page_state state = 0; state < STATES; state++) {
            owed[state] += bytes[row][state];
            if (bytes[row][state] > row_bytes / 1000 &&
                (chosen == STATES || owed[state] > owed[chosen]))
                chosen = state;
        }
        chosen = chosen == STATES ? STATE_RELEASED : chosen;
        owed[chosen] -= row_bytes;
        history->states[row][column] = (uint8_t)chosen;
    }
}

void page_map_finish(struct heap_history *history)
{
    struct snapshot last = take_snapshot();
    memcpy(history->last, last.totals, sizeof last.totals);
    for (size_t index = 0; index < map.extent_count && map.extents[index].first < map.used_end;
         index++)
        history->pages += sl_min(map.extents[index].pages, map.used_end - map.extents[index].first);
    history->steps = (uint64_t)map.snapshot_count << map.halvings;
    history->columns = history->pages > 0 ? map.snapshot_count : 0;
    history->rows = history->pages < 2 ? 2 : (uint32_t)sl_min(history->pages, HISTORY_ROWS);
    for (uint32_t column = 0; column < history->columns; column++) {
        paint_column(&map.snapshots[column], column, history);
        for (enum page_state state = 0; state < STATES; state++)
            history->mean[state] += map.snapshots[column].totals[state] / history->columns;
    }
}
