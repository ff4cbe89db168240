/* Equal large blocks that are written in step, as the columns of a table are. */
#include <spanlab/workload.h>

enum { SIZE, BLOCKS };

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    uint64_t bytes = worker->trial->values[SIZE];
    uint64_t count = worker->trial->values[BLOCKS];
    struct slot *slots = worker_scratch(count, sizeof *slots);
    worker_ready(worker);
    for (uint64_t done = 0; worker_did(worker, done); done = 2 * count) {
        for (uint64_t index = 0; index < count; index++)
            fill_slot(worker, sampled, &slots[index], bytes);
        /* The first word and the last have the stamps. */
        for (uint64_t word = 1; word + 1 < bytes / sizeof word; word++) {
            for (uint64_t index = 0; index < count; index++)
                ((volatile uint64_t *)slots[index].block)[word] = word;
        }
        for (uint64_t index = 0; index < count; index++)
            empty_slot(worker, sampled, &slots[index]);
    }
}

WORKLOAD_LOOPS(loop)

const struct workload workload_streams = {
    .name = "streams",
    .summary = "equal large blocks, written in step: conflicts in the sets of a cache",
    .parameters =
        {
            [SIZE] = {"size", 40 * KIB, 8, 16 * MIB, "bytes in a block"},
            [BLOCKS] = {"blocks", 16, 1, 256, "blocks that are written together"},
        },
    .is_extra = true,
    .timed = loop_timed,
    .sampled = loop_sampled,
};
