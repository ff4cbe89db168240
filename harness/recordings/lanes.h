/*
 * A recording, laid out in a scratch file for the replay.
 *
 * Recorded threads that never ran at the same time share a lane. Each lane is a chain of chunks,
 * which its thread reads one at a time, so the replay's memory does not grow with the length.
 */
#ifndef HARNESS_RECORDINGS_LANES_H
#define HARNESS_RECORDINGS_LANES_H

#include <stdint.h>

enum { LANE_CHUNK_STEPS = 1024 };

enum step_kind { STEP_MALLOC, STEP_CALLOC, STEP_ALIGNED, STEP_REALLOC, STEP_FREE, STEP_THREAD_END };

struct lane_step {
    uint64_t bytes;
    uint32_t slot;
    /* How many steps on this slot come before this one, in all lanes. */
    uint32_t turn;
    uint8_t kind;
    uint8_t alignment_shift;
};

/* The file is an array of these. Chunk 0 is the header, and chunk n + 1 begins lane n. */
struct lane_chunk {
    uint64_t next; /* 0 in a lane's last chunk */
    uint64_t count;
    struct lane_step steps[LANE_CHUNK_STEPS];
};

struct lane_header {
    uint64_t slots, lanes;
};

#endif
