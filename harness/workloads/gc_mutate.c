/* Each holder has one leaf. A step swaps the leaves of two, and every fourth also renews one. */
#include "harness/workloads/collected.h"

enum { HOLDERS, STACK };
enum { STRIDE = 256, LEAF_BYTES = 64, STAMP = 0x5eaf };

struct holder {
    uint64_t *leaf;
    uint64_t swaps;
};

static const struct sl_type holder_type = {sizeof(struct holder), (const uint64_t[]){1}};

static void renew(struct gc_thread *thread, struct holder *holder)
{
    store(thread, &holder->leaf, new_bytes(thread, LEAF_BYTES));
    *holder->leaf = STAMP;
}

static void loop(struct worker *worker)
{
    const uint64_t *values = worker->trial->values;
    struct gc_thread thread = gc_thread_attach(worker);
    uint64_t count = values[HOLDERS] / worker->trial->threads + 1;
    SL_ASSUME(count > 0);
    void **table = new_table(&thread, count);
    for (uint64_t index = 0; index < count; index++) {
        store(&thread, &table[index], new_object(&thread, &holder_type));
        renew(&thread, table[index]);
    }
    void **stack = gc_thread_roots(&thread, values[STACK]);
    for (uint64_t index = 0; index < values[STACK]; index++)
        stack[index] = table[index % count];
    gc_thread_ready(&thread);
    do {
        for (uint32_t step = 0; step < STRIDE; step++) {
            struct holder *first = table[random_below(&worker->random, count)];
            struct holder *second = table[random_below(&worker->random, count)];
            uint64_t *leaf = first->leaf;
            store(&thread, &first->leaf, second->leaf);
            store(&thread, &second->leaf, leaf);
            first->swaps++;
            if (step % 4 == 0)
                renew(&thread, first);
        }
    } while (worker_did(worker, STRIDE));
    for (uint64_t index = 0; index < count; index++)
        check_block(worker, false, ((struct holder *)table[index])->leaf, LEAF_BYTES, STAMP);
    gc_thread_detach(&thread);
}

const struct workload workload_gc_mutate = {
    .name = "gc-mutate",
    .summary = "pointers that are swapped and replaced while marking runs: the write barrier",
    .kind = WORKLOAD_COLLECTED,
    .parameters =
        {
            [HOLDERS] = {"holders", 100000, 0, GIB,
                         "objects with a leaf, shared out among the threads"},
            [STACK] = {"stack", 0, 0, 4000000, "pointers on each thread's stack"},
        },
    .timed = loop,
    .sampled = loop,
};
