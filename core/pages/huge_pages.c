/* The credit and the bits of the frames are hints. They guard nothing, and are relaxed. */
#include "core/pages/huge_pages.h"

#include "core/base/compiler.h"
#include "core/pages/frames.h"

/* Credit, in pages: what a huge page takes, and the most that many small spans add up to. */
enum { LEAST_CREDIT = SL_FRAME_PAGES / 4, MOST_SUMMED_CREDIT = 2 * SL_FRAME_PAGES };
/* New pages for each sample. It costs page faults in a sparse block, and is then rare. */
enum { SAMPLED_PAGES = SL_FRAME_PAGES / 4, SAMPLED_PAGES_IF_SPARSE = 4 * SL_FRAME_PAGES };
/* So that dense memory between two such samples must outweigh the sparse. */
enum { MOST_DEBT = SAMPLED_PAGES_IF_SPARSE };
enum { PLACES = 5, PLACE_BYTES = 4096 };
/* Each run of frames with huge pages is a mapping of the kernel's, so an arena has few. */
enum { MOST_RUNS = 2 };

static uint64_t new_pages(const struct sl_grant *grant)
{
    return grant->run.pages - grant->idle.pages;
}

static int64_t lower(int64_t first, int64_t second)
{
    return first < second ? first : second;
}

static int64_t higher(int64_t first, int64_t second)
{
    return first > second ? first : second;
}

static void change_credit(struct sl_page_shard *shard, uint64_t pages, bool dense)
{
    int64_t before = sl_load(&shard->huge_page_credit, relaxed);
    int64_t change = (int64_t)pages;
    int64_t after = lower(before, MOST_SUMMED_CREDIT) + (dense ? change : -change);
    if (dense && before >= 0)
        after = higher(higher(before, change), lower(after, MOST_SUMMED_CREDIT));
    after = higher(after, -MOST_DEBT);
    if (after != before)
        sl_store(&shard->huge_page_credit, after, relaxed);
}

/*
 * New pages are zero, so a word that is not shows a write. Unlike mincore(), which a seccomp list
 * may forbid, that also tells a sparse block on huge pages from a dense one.
 */
static bool is_written(const char *place)
{
    /* Where a page is touched once, and the upper and the lower half of two other words. */
    static const size_t offsets[] = {0, 1028, 2056};
    for (size_t index = 0; index < SL_COUNT_OF(offsets); index++) {
        if (sl_os_is_nonzero(place + offsets[index]))
            return true;
    }
    return false;
}

/* By a majority of places, each a whole number of kernel pages into an object. */
static bool is_dense(struct sl_sample objects)
{
    uint32_t votes[2] = {0};
    for (size_t place = 0; sl_max(votes[0], votes[1]) <= PLACES / 2; place++) {
        size_t offset = objects.bytes / (2 * (size_t)PLACES) * (2 * place + 1);
        votes[is_written(objects.start + offset - offset % objects.each_bytes % PLACE_BYTES)]++;
    }
    return votes[true] > votes[false];
}

void sl_huge_pages_sample(struct sl_page_local *local)
{
    if (local->unsampled_pages == 0)
        return;
    local->was_sparse = !is_dense(local->sample);
    change_credit(local->shard, local->unsampled_pages, !local->was_sparse);
    local->unsampled_pages = 0;
}

void sl_huge_pages_count_dense(struct sl_page_local *local, const struct sl_grant *grant)
{
    if (local->tier->config->huge_pages && new_pages(grant) > 0)
        change_credit(local->shard, new_pages(grant), true);
}

void sl_huge_pages_watch(struct sl_page_local *local, const struct sl_grant *grant,
                         struct sl_sample objects)
{
    /* What earlier holders left in idle pages says nothing about this one. */
    if (local->tier->config->huge_pages && new_pages(grant) > grant->run.pages / 2) {
        local->sample = objects;
        local->unsampled_pages += new_pages(grant);
    }
}

static uint32_t count_runs(uint32_t frames)
{
    return sl_bit_count(frames & ~(frames << 1));
}

static void advise(uint64_t arena, uint32_t frames, bool wanted)
{
    while (frames) {
        struct sl_run run = sl_frames_next_run(arena, &frames);
        sl_os_advise_huge_pages(sl_page_address(run.first), run.pages << SL_PAGE_SHIFT, wanted);
    }
}

void sl_huge_pages_offer(struct sl_page_local *local, const struct sl_grant *grant,
                         uint64_t alignment)
{
    struct sl_page_tier *tier = local->tier;
    uint64_t pages = grant->run.pages;
    /* A long run may have released pages between its idle ones. */
    if (!tier->config->huge_pages || (new_pages(grant) == 0 && pages < SL_FRAME_PAGES))
        return;
    /* Nothing may ever fill the gaps between aligned runs. */
    if (sl_round_up(pages, alignment) > pages + pages / 2)
        return;
    if (local->unsampled_pages >= (local->was_sparse ? SAMPLED_PAGES_IF_SPARSE : SAMPLED_PAGES))
        sl_huge_pages_sample(local);

    /* The frames that begin in the run. Their other pages follow, under first fit. */
    uint64_t first = sl_round_up(grant->run.first, SL_FRAME_PAGES);
    struct sl_run entered = {first, sl_run_end(grant->run) - sl_min(first, sl_run_end(grant->run))};
    int64_t credit = sl_load(&local->shard->huge_page_credit, relaxed);
    if (credit < LEAST_CREDIT || pages > 2 * (uint64_t)credit + SL_FRAME_PAGES)
        return;
    SL_EACH_ARENA (arena, entered) {
        _Atomic uint32_t *huge = &sl_frames_at(tier, arena)->huge;
        uint32_t before = sl_load(huge, relaxed);
        uint32_t more = sl_frames_touched(arena, entered) & ~before;
        if (more && count_runs(before | more) <= sl_max(count_runs(before), MOST_RUNS)) {
            advise(arena, more, true);
            sl_fetch_or(huge, more, relaxed);
        }
    }
}

/* For the whole arena, which joins its mappings again. The huge pages that it has stay. */
void sl_huge_pages_decline(struct sl_page_tier *tier, struct sl_run run)
{
    SL_EACH_ARENA (arena, run) {
        _Atomic uint32_t *huge = &sl_frames_at(tier, arena)->huge;
        if (sl_load(huge, relaxed))
            advise(arena, sl_exchange(huge, 0, relaxed), false);
    }
}
