/* The history of a heap: the state of its pages over time, and what each class wastes. */
#ifndef HARNESS_STUDIES_HEAP_PICTURE_HISTORY_H
#define HARNESS_STUDIES_HEAP_PICTURE_HISTORY_H

#include "harness/recordings/page_trace.h"
#include "harness/workloads/workload.h"

/* As in struct sl_stats. */
enum page_state { STATE_LIVE, STATE_CACHED, STATE_SPARE, STATE_IDLE, STATE_RELEASED, STATES };
enum waste { WASTE_ROUNDING, WASTE_CACHED, WASTE_SPARE, WASTES };

enum { HISTORY_ROWS = 400, HISTORY_COLUMNS = 480 };
/* 32 GiB. */
#define MOST_MAPPED_PAGES ((uint64_t)1 << 22)

struct heap_history {
    uint64_t pages; /* the heap's, in the order of their addresses, up to the highest ever used */
    uint64_t steps; /* calls, or the operations of a page trace, up to the last column */
    uint32_t rows, columns;
    /* Each state gets as many places of a column as its bytes would fill. */
    uint8_t states[HISTORY_ROWS][HISTORY_COLUMNS];

    /* In bytes. The means are over the steps. */
    double mean[STATES], last[STATES];
    double counted[STATES]; /* at the end, by the heap's own statistics */
    uint32_t class_count;   /* 0 for a page trace; class 0 stands for large blocks */
    struct class_waste {
        uint32_t object_bytes;
        double mean[WASTES];
    } classes[SL_MAX_CLASSES];
    char error[512];
};

struct history_request {
    const struct workload_choice *choice; /* a workload that calls malloc, or a replay */
    uint32_t threads;
    uint64_t most_calls;
    double seconds;
    uint64_t seed;
    struct page_trace trace; /* if there is no choice */
};

/* Runs the heap in a process of its own. False, with the cause in the history, on an error. */
bool take_history(const struct sl_config *config, const struct history_request *request,
                  struct heap_history *history);

#endif
