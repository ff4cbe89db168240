/* After threadtest in Berger et al., "Hoard" (ASPLOS 2000). Threads share nothing. */
#include "harness/workloads/worker.h"

enum { SIZE, OBJECTS };
enum { STRIDE = 256 };

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    uint64_t bytes = worker->trial->values[SIZE];
    uint64_t count = worker->trial->values[OBJECTS] / worker->trial->threads + 1;
    void **blocks = worker_scratch(count, sizeof *blocks);
    worker_ready(worker);
    do {
        for (uint64_t index = 0; index < count; index++) {
            blocks[index] = get_block(worker, sampled, bytes, (uintptr_t)&blocks[index]);
            if (index % STRIDE == STRIDE - 1 && !worker_did(worker, STRIDE))
                return;
        }
        for (uint64_t index = 0; index < count; index++) {
            put_block(worker, sampled, blocks[index], bytes, (uintptr_t)&blocks[index]);
            if (index % STRIDE == STRIDE - 1 && !worker_did(worker, STRIDE))
                return;
        }
    } while (worker_did(worker, 2 * (count % STRIDE)));
}

WORKLOAD_LOOPS(loop)

const struct workload workload_threadtest = {
    .name = "threadtest",
    .summary = "allocate many small objects, then free them in order: refills and flushes",
    .parameters =
        {
            [SIZE] = {"size", 64, 8, MIB, "bytes in an object"},
            [OBJECTS] = {"objects", 100000, 1, 256 * MIB, "objects, shared out among the threads"},
        },
    .timed = loop_timed,
    .sampled = loop_sampled,
};
