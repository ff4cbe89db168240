/* What results say of a recording that was replayed. */
#ifndef HARNESS_RESULTS_RECORDING_SUMMARY_H
#define HARNESS_RESULTS_RECORDING_SUMMARY_H

#include "harness/results/fields.h"

/* For 50%, 90%, 99% and all of the objects. */
enum { SUMMARY_BOUNDS = 4 };

/* Follows the program's name in the recording of a run that did not come to its own end. */
#define CUT_SHORT " (cut short)"

struct recording_summary {
    const char *program;
    uint64_t calls, allocations, reallocations, frees, frees_by_another_thread;
    uint64_t threads, concurrent_threads, peak_live_bytes;
    uint64_t size_bounds[SUMMARY_BOUNDS],
        lifetime_bounds[SUMMARY_BOUNDS]; /* in bytes, and in allocations */
};

/* All but the bounds. */
extern const struct field recording_summary_fields[];

/* Four lines for the reader. */
const char *recording_summary_text(const struct recording_summary *summary);

#endif
