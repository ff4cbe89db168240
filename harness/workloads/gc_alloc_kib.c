/* After the experiment in the commit that gave Go its spanSet, whose source was not published. */
#include "harness/workloads/collected.h"

enum { SIZE, LIVE };
enum { STRIDE = 64 };

static void loop(struct worker *worker)
{
    struct gc_thread thread = gc_thread_attach(worker);
    uint64_t bytes = worker->trial->values[SIZE];
    uint64_t count = worker->trial->values[LIVE] / bytes / worker->trial->threads;
    void **table = new_table(&thread, count + 1);
    for (uint64_t index = 0; index < count; index++) {
        store(&thread, &table[index], new_bytes(&thread, bytes));
        *(uint64_t *)table[index] = index + 1;
    }
    gc_thread_ready(&thread);
    do {
        for (uint32_t step = 0; step < STRIDE; step++)
            store(&thread, &table[count], new_bytes(&thread, bytes));
    } while (worker_did(worker, STRIDE));
    for (uint64_t index = 0; index < count; index++)
        check_block(worker, false, table[index], bytes, index + 1);
    gc_thread_detach(&thread);
}

const struct workload workload_gc_alloc_kib = {
    .name = "gc-alloc-kib",
    .summary = "1 KiB objects that die at once, over a fixed live heap: sweeping and the central",
    .kind = WORKLOAD_COLLECTED,
    .parameters =
        {
            [SIZE] = {"size", KIB, 8, MIB, "bytes in an object, which has no pointers"},
            [LIVE] = {"live", 16 * MIB, 0, 64 * GIB, "live bytes, shared out among the threads"},
        },
    .timed = loop,
    .sampled = loop,
};
