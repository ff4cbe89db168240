#include "harness/workloads/collected.h"

enum { KEPT };
enum { LARGEST = 15, ROUNDS = 4 };

static void loop(struct worker *worker)
{
    struct gc_thread thread = gc_thread_attach(worker);
    uint64_t count = worker->trial->values[KEPT] / worker->trial->threads + 1;
    void **table = new_table(&thread, count + 1);
    for (uint64_t index = 0; index < count; index++) {
        store(&thread, &table[index], new_bytes(&thread, LARGEST));
        *(uint8_t *)table[index] = LARGEST;
    }
    gc_thread_ready(&thread);
    uint64_t next = 0;
    do {
        for (uint32_t round = 0; round < ROUNDS; round++) {
            for (uint32_t bytes = 1; bytes <= LARGEST; bytes++) {
                store(&thread, &table[count], new_bytes(&thread, bytes));
                *(uint8_t *)table[count] = (uint8_t)bytes;
            }
        }
        if (*(uint8_t *)table[next] != LARGEST)
            worker_fail("damaged data: a live tiny object was overwritten");
        store(&thread, &table[next], table[count]);
        next = next + 1 == count ? 0 : next + 1;
    } while (worker_did(worker, ROUNDS * LARGEST));
    gc_thread_detach(&thread);
}

const struct workload workload_gc_tiny = {
    .name = "gc-tiny",
    .summary = "objects of 1 to 15 bytes, of which one in 60 lives on: the tiny allocator",
    .kind = WORKLOAD_COLLECTED,
    .parameters = {[KEPT] = {"kept", 100000, 0, GIB, "live objects, shared out among the threads"}},
    .timed = loop,
    .sampled = loop,
};
