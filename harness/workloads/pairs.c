/* Each block is freed as soon as it is allocated. The sizes come from a table. */
#include <spanlab/workload.h>

enum { MIN, MAX };
enum { SIZES = 1024 };

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    uint32_t sizes[SIZES];
    for (size_t index = 0; index < SIZES; index++)
        sizes[index] = (uint32_t)random_between(&worker->random, values[MIN], values[MAX]);
    worker_ready(worker);
    do {
        for (size_t index = 0; index < SIZES; index++)
            put_block(worker, sampled, get_block(worker, sampled, sizes[index], index),
                      sizes[index], index);
    } while (worker_did(worker, 2 * (uint64_t)SIZES));
}

WORKLOAD_LOOPS(loop)

const struct workload workload_pairs = {
    .name = "pairs",
    .summary = "allocate and free at once in one thread: the fast path alone",
    .parameters =
        {
            [MIN] = {"min", 8, 8, MIB, "the smallest size in bytes"},
            [MAX] = {"max", 256, 8, MIB, "the largest"},
        },
    .has_empty_loop = true,
    .timed = loop_timed,
    .sampled = loop_sampled,
};
