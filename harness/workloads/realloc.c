/*
 * Buffers grow side by side, each to a final size of its own, and then start again. Half of them
 * grow like vectors, by doubling, and half like strings, by about an eighth.
 */
#include <spanlab/workload.h>

enum { MIN, MAX, BUFFERS };

struct buffer {
    struct slot slot;
    uint64_t final_bytes;
};

SL_INLINE void grow(struct worker *worker, bool sampled, struct slot *slot, size_t bytes)
{
    void *block = NULL;
    check_block(worker, sampled, slot->block, slot->bytes, (uintptr_t)slot);
    OPERATE(worker, sampled, block = worker->calls.realloc(slot->block, bytes));
    if (block && *(uint64_t *)block != (uintptr_t)slot)
        worker_fail("damaged data: realloc to %zu bytes lost the contents", bytes);
    stamp_block(worker, sampled, block, bytes, (uintptr_t)slot);
    touch_pages(block, slot->bytes, bytes);
    *slot = (struct slot){block, bytes};
}

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    struct buffer *buffers = worker_scratch(values[BUFFERS], sizeof *buffers);
    worker_ready(worker);
    for (uint64_t done = 0; worker_did(worker, done);) {
        uint64_t index = random_below(&worker->random, values[BUFFERS]);
        struct buffer *buffer = &buffers[index];
        size_t bytes = buffer->slot.bytes;
        if (bytes < buffer->final_bytes) {
            grow(worker, sampled, &buffer->slot, index % 2 ? 2 * bytes : bytes + bytes / 8 + 16);
            done = 1;
        } else {
            done = empty_slot(worker, sampled, &buffer->slot) + 1;
            fill_slot(worker, sampled, &buffer->slot, 16);
            buffer->final_bytes = random_magnitude(&worker->random, values[MIN], values[MAX]);
        }
    }
}

WORKLOAD_LOOPS(loop)

const struct workload workload_realloc = {
    .name = "realloc",
    .summary = "buffers that grow in steps: copying, and growth in place",
    .parameters =
        {
            [MIN] = {"min", 64, 16, GIB, "the smallest final size in bytes"},
            [MAX] = {"max", MIB, 16, GIB, "the largest"},
            [BUFFERS] = {"buffers", 64, 1, MIB, "buffers in each thread"},
        },
    .timed = loop_timed,
    .sampled = loop_sampled,
};
