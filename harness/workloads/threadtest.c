/* After threadtest in Berger et al., "Hoard" (ASPLOS 2000). Threads share nothing. */
#include <spanlab/workload.h>

enum { SIZE, OBJECTS, SHUFFLE };
enum { STRIDE = 256 };

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    uint64_t bytes = worker->trial->values[SIZE];
    uint64_t count = worker->trial->values[OBJECTS] / worker->trial->threads + 1;
    void **blocks = worker_scratch(count, sizeof *blocks);
    uint32_t *order = worker->trial->values[SHUFFLE] ? shuffled_indices(worker, count) : NULL;
    worker_ready(worker);
    do {
        for (uint64_t index = 0; index < count; index++) {
            blocks[index] = get_block(worker, sampled, bytes, (uintptr_t)&blocks[index]);
            if (index % STRIDE == STRIDE - 1 && !worker_did(worker, STRIDE))
                return;
        }
        for (uint64_t index = 0; index < count; index++) {
            void **block = &blocks[order ? order[index] : index];
            put_block(worker, sampled, *block, bytes, (uintptr_t)block);
            if (index % STRIDE == STRIDE - 1 && !worker_did(worker, STRIDE))
                return;
        }
    } while (worker_did(worker, 2 * (count % STRIDE)));
}

WORKLOAD_LOOPS(loop)

#define THREADTEST(shuffle)                                                                        \
    .parameters = {[SIZE] = {"size", 64, 8, MIB, "bytes in an object"},                            \
                   [OBJECTS] = {"objects", 100000, 1, 256 * MIB,                                   \
                                "objects, shared out among the threads"},                          \
                   [SHUFFLE] = {"shuffle", shuffle, 0, 1, "1 frees in a random order"}},           \
    .timed = loop_timed, .sampled = loop_sampled

const struct workload workload_threadtest = {
    .name = "threadtest",
    .summary = "allocate many small objects, then free them in order: refills and flushes",
    THREADTEST(0),
};

const struct workload workload_shuffle = {
    .name = "shuffle",
    .summary = "allocate many small objects, then free them in a random order: scattered flushes",
    THREADTEST(1),
};
