#include "harness/results/recording_summary.h"

#include "harness/common/pool.h"

#include <inttypes.h>

const struct field recording_summary_fields[] = {
    FIELD(recording_summary, program, .is_required = true),
    FIELD(recording_summary, calls),
    FIELD(recording_summary, allocations),
    FIELD(recording_summary, reallocations),
    FIELD(recording_summary, frees),
    FIELD(recording_summary, frees_by_another_thread),
    FIELD(recording_summary, threads),
    FIELD(recording_summary, concurrent_threads),
    FIELD(recording_summary, peak_live_bytes),
    {0}};

static const char *bounds_text(const uint64_t bounds[SUMMARY_BOUNDS], const char *unit)
{
    return pool_format("50%% up to %" PRIu64 " %s, 90%% up to %" PRIu64 ", 99%% up to %" PRIu64
                       ", all up to %" PRIu64,
                       bounds[0], unit, bounds[1], bounds[2], bounds[3]);
}

const char *recording_summary_text(const struct recording_summary *summary)
{
    double objects = (double)summary->allocations;
    return pool_format(
        "%s: %" PRIu64 " calls in %" PRIu64 " thread(s), %" PRIu64 " at a time; at most %" PRIu64
        " bytes live\n"
        "objects: %.0f, of which %.1f%% escape their thread and %.0f are never freed\n"
        "sizes: %s\nlifetimes: %s\n",
        summary->program, summary->calls, summary->threads, summary->concurrent_threads,
        summary->peak_live_bytes, objects,
        objects > 0 ? 100 * (double)summary->frees_by_another_thread / objects : 0,
        objects - (double)summary->frees, bounds_text(summary->size_bounds, "bytes"),
        bounds_text(summary->lifetime_bounds, "allocations"));
}
