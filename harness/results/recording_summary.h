/* What is known of a recording after one pass over it. Results keep this for each replay. */
#ifndef HARNESS_RESULTS_RECORDING_SUMMARY_H
#define HARNESS_RESULTS_RECORDING_SUMMARY_H

#include <stdint.h>

enum { SUMMARY_BOUNDS = 4, PROGRAM_NAME_BYTES = 64 };

struct recording_summary {
    char program[PROGRAM_NAME_BYTES];
    uint64_t calls, allocations, reallocations, frees, frees_by_another_thread;
    uint64_t threads, concurrent_threads; /* the second is the number of lanes of a replay */
    uint64_t peak_live_bytes;
    /* The powers of two under which 50%, 90%, 99% and all lie. Lifetimes are in allocations. */
    uint64_t size_bounds[SUMMARY_BOUNDS], lifetime_bounds[SUMMARY_BOUNDS];
};

#endif
