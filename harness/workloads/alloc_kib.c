/*
 * Fills a batch, and frees it in two passes: the even objects, then the odd. So each span turns
 * from full to partial and enters the central, and then empties and goes back to the page heap.
 */
#include <spanlab/workload.h>

enum { SIZE, BATCH };

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    uint64_t bytes = worker->trial->values[SIZE];
    uint64_t batch = worker->trial->values[BATCH];
    struct slot *slots = worker_scratch(batch, sizeof *slots);
    worker_ready(worker);
    for (bool going = true; going;) {
        for (uint64_t index = 0; going && index < batch; index++) {
            fill_slot(worker, sampled, &slots[index], bytes);
            going = worker_did(worker, 1);
        }
        for (uint64_t pass = 0; pass < 2; pass++) {
            for (uint64_t index = pass; going && index < batch; index += 2)
                going = worker_did(worker, empty_slot(worker, sampled, &slots[index]));
        }
    }
}

WORKLOAD_LOOPS(loop)

const struct workload workload_alloc_kib = {
    .name = "alloc-kib",
    .summary = "1 KiB objects in deep batches: every span passes the central and the page heap",
    .parameters =
        {
            [SIZE] = {"size", KIB, 8, MIB, "bytes in an object"},
            [BATCH] = {"batch", 8192, 1, 64 * MIB, "objects that a thread holds at the peak"},
        },
    .timed = loop_timed,
    .sampled = loop_sampled,
};
