/*
 * Snapshots are evenly spaced in steps. When there are too many, every other one goes, so the
 * length of a run need not be known. The heap's extent is not known either, so a snapshot keeps
 * stretches of pages by their addresses, and they are laid out only at the end.
 */
#include "harness/studies/heap_picture/atlas.h"

#include "harness/common/util.h"

#include <spanlab/bits.h>

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { LEAF_SHIFT = 9, MIDDLE_SHIFT = 13, STRETCHES = 4 * SURVEY_ROWS };

struct page {
    uint16_t bytes[STATE_SPARE]; /* live and cached */
    uint8_t rest;                /* enum page_state */
};

struct stretch {
    struct sl_run run;
    float bytes[STATES];
};

struct snapshot {
    struct stretch *stretches;
    size_t count;
    double totals[STATES];
};

struct atlas {
    struct page **middles[SL_PAGE_LIMIT >> (LEAF_SHIFT + MIDDLE_SHIFT)];
    struct sl_run *extents; /* in ascending order, with neighbours joined */
    size_t extent_count, extent_capacity;
    uint64_t pages;
    uint64_t used_end; /* the page after the highest that was ever other than released */
    uint64_t steps, interval;
    struct snapshot snapshots[SURVEY_COLUMNS];
    uint32_t snapshot_count;
};

struct atlas *atlas_create(void)
{
    struct atlas *atlas = new_array(1, sizeof *atlas);
    atlas->interval = 1;
    return atlas;
}

void atlas_destroy(struct atlas *atlas)
{
    for (size_t top = 0; top < SL_COUNT_OF(atlas->middles); top++) {
        for (size_t middle = 0; atlas->middles[top] && middle < 1 << MIDDLE_SHIFT; middle++)
            free(atlas->middles[top][middle]);
        free(atlas->middles[top]);
    }
    for (uint32_t index = 0; index < atlas->snapshot_count; index++)
        free(atlas->snapshots[index].stretches);
    free(atlas->extents);
    free(atlas);
}

static struct page *page_at(struct atlas *atlas, uint64_t page)
{
    struct page ***middle = &atlas->middles[page >> (LEAF_SHIFT + MIDDLE_SHIFT)];
    if (!*middle)
        *middle = new_array(1 << MIDDLE_SHIFT, sizeof(struct page *));
    struct page **leaf = &(*middle)[(page >> LEAF_SHIFT) % (1 << MIDDLE_SHIFT)];
    if (!*leaf)
        *leaf = new_array(1 << LEAF_SHIFT, sizeof **leaf);
    return &(*leaf)[page % (1 << LEAF_SHIFT)];
}

bool atlas_grow(struct atlas *atlas, struct sl_run run)
{
    if (run.pages > MOST_SURVEYED_PAGES - atlas->pages)
        return false;
    atlas->pages += run.pages;
    atlas_mark(atlas, run, STATE_RELEASED);
    atlas->extents =
        reserve(atlas->extents, &atlas->extent_capacity, atlas->extent_count, sizeof run);
    struct sl_run *place = atlas->extents + atlas->extent_count;
    while (place > atlas->extents && place[-1].first > run.first)
        place--;
    if (place > atlas->extents && place[-1].first + place[-1].pages == run.first) {
        place[-1].pages += run.pages;
        return true;
    }
    memmove(place + 1, place,
            (size_t)(atlas->extents + atlas->extent_count++ - place) * sizeof run);
    *place = run;
    return true;
}

void atlas_mark(struct atlas *atlas, struct sl_run run, enum page_state state)
{
    for (uint64_t page = run.first; page < run.first + run.pages; page++)
        page_at(atlas, page)->rest = (uint8_t)state;
    if (state != STATE_RELEASED && run.pages > 0)
        atlas->used_end = sl_max(atlas->used_end, run.first + run.pages);
}

void atlas_count(struct atlas *atlas, enum page_state state, uintptr_t address, size_t bytes,
                 int sign)
{
    for (size_t part = 0; bytes > 0; address += part, bytes -= part) {
        part = sl_min(bytes, SL_PAGE_BYTES - address % SL_PAGE_BYTES);
        uint16_t *count = &page_at(atlas, address >> SL_PAGE_SHIFT)->bytes[state];
        *count = (uint16_t)(*count + sign * (int)part);
    }
}

void atlas_clear_cached(struct atlas *atlas)
{
    for (const struct sl_run *run = atlas->extents; run < atlas->extents + atlas->extent_count;
         run++) {
        for (uint64_t page = run->first; page < run->first + run->pages; page++)
            page_at(atlas, page)->bytes[STATE_CACHED] = 0;
    }
}

uint64_t atlas_step(struct atlas *atlas)
{
    if (++atlas->steps % atlas->interval != 0)
        return 0;
    if (atlas->snapshot_count < SURVEY_COLUMNS)
        return atlas->interval;
    for (uint32_t index = 0; index < SURVEY_COLUMNS / 2; index++) {
        free(atlas->snapshots[2 * index].stretches);
        atlas->snapshots[index] = atlas->snapshots[2 * index + 1];
    }
    atlas->snapshot_count /= 2;
    atlas->interval *= 2;
    return 0;
}

static struct snapshot take_snapshot(struct atlas *atlas)
{
    struct snapshot snapshot = {0};
    size_t capacity = 0;
    uint64_t longest = atlas->pages / STRETCHES + 1;
    for (const struct sl_run *run = atlas->extents; run < atlas->extents + atlas->extent_count;
         run++) {
        for (uint64_t first = run->first; first < run->first + run->pages; first += longest) {
            snapshot.stretches =
                reserve(snapshot.stretches, &capacity, snapshot.count, sizeof(struct stretch));
            struct stretch *stretch = &snapshot.stretches[snapshot.count++];
            stretch->run = (struct sl_run){first, sl_min(longest, run->first + run->pages - first)};
            uint64_t bytes[STATES] = {0};
            for (uint64_t number = first; number < first + stretch->run.pages; number++) {
                const struct page *page = page_at(atlas, number);
                bytes[STATE_LIVE] += page->bytes[STATE_LIVE];
                bytes[STATE_CACHED] += page->bytes[STATE_CACHED];
                bytes[page->rest] +=
                    SL_PAGE_BYTES - page->bytes[STATE_LIVE] - page->bytes[STATE_CACHED];
            }
            for (enum page_state state = 0; state < STATES; state++) {
                stretch->bytes[state] = (float)bytes[state];
                snapshot.totals[state] += (double)bytes[state];
            }
        }
    }
    return snapshot;
}

void atlas_snapshot(struct atlas *atlas)
{
    atlas->snapshots[atlas->snapshot_count++] = take_snapshot(atlas);
}

/* The bytes of each state in each row. Pages that the heap did not have yet count in none. */
static void lay_out(const struct atlas *atlas, const struct snapshot *snapshot,
                    const struct survey *survey, double bytes[SURVEY_ROWS][STATES])
{
    const struct sl_run *extent = atlas->extents;
    uint64_t below = 0;
    uint32_t rows = survey->rows;
    double rows_per_page = rows / (double)survey->pages;
    for (const struct stretch *stretch = snapshot->stretches;
         stretch < snapshot->stretches + snapshot->count; stretch++) {
        for (; stretch->run.first >= extent->first + extent->pages; extent++)
            below += extent->pages;
        double start = (double)(below + stretch->run.first - extent->first) * rows_per_page;
        double length = (double)stretch->run.pages * rows_per_page;
        for (uint32_t row = (uint32_t)start; row < rows && row < start + length; row++) {
            double share = (fmin(row + 1, start + length) - fmax(row, start)) / length;
            for (enum page_state state = 0; state < STATES; state++)
                bytes[row][state] += share * stretch->bytes[state];
        }
    }
}

/* A row gets one of its own states: the one that is owed the most, counting the rows below. */
static void paint_column(const struct atlas *atlas, const struct snapshot *snapshot,
                         uint32_t column, struct survey *survey)
{
    double bytes[SURVEY_ROWS][STATES] = {0};
    double owed[STATES] = {0};
    double row_bytes = (double)(survey->pages * SL_PAGE_BYTES) / survey->rows;
    lay_out(atlas, snapshot, survey, bytes);
    for (uint32_t row = 0; row < survey->rows; row++) {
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
        survey->states[row][column] = (uint8_t)chosen;
    }
}

void atlas_finish(struct atlas *atlas, struct survey *survey)
{
    struct snapshot last = take_snapshot(atlas);
    memcpy(survey->last, last.totals, sizeof last.totals);
    free(last.stretches);
    for (size_t index = 0;
         index < atlas->extent_count && atlas->extents[index].first < atlas->used_end; index++)
        survey->pages +=
            sl_min(atlas->extents[index].pages, atlas->used_end - atlas->extents[index].first);
    survey->steps = atlas->snapshot_count * atlas->interval;
    survey->columns = survey->pages > 0 ? atlas->snapshot_count : 0;
    survey->rows = survey->pages < 2 ? 2 : (uint32_t)sl_min(survey->pages, SURVEY_ROWS);
    for (uint32_t column = 0; column < survey->columns; column++) {
        paint_column(atlas, &atlas->snapshots[column], column, survey);
        for (enum page_state state = 0; state < STATES; state++)
            survey->mean[state] += atlas->snapshots[column].totals[state] / survey->columns;
    }
}
