/*
 * Each thread keeps a set of batches, of blocks from tiny to mid-size, and replaces a random batch
 * at a time. Now and then it first trades that batch for one that another thread left on a shared
 * shelf, and so frees that thread's blocks.
 */
#include <spanlab/workload.h>

enum { MIN, MAX, BATCH, BATCHES, SHARED };
enum { SHELVES_EACH = 4, SIZES = 8192 };

struct shelf {
    /* Each exchange acquires one batch's slots and releases another's. */
    _Alignas(2 * SL_CACHE_LINE) _Atomic(struct slot *) batch;
};

static void prepare(struct trial *trial)
{
    size_t count = (size_t)SHELVES_EACH * trial->threads;
    struct shelf *shelves = worker_scratch(count, sizeof *shelves);
    struct slot *slots = worker_scratch(count * trial->values[BATCH], sizeof *slots);
    for (size_t index = 0; index < count; index++)
        sl_store(&shelves[index].batch, slots + index * trial->values[BATCH], relaxed);
    trial->shared = shelves;
}

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    struct shelf *shelves = worker->trial->shared;
    uint64_t length = values[BATCH];
    uint64_t random = worker->random;
    uint32_t *sizes = worker_scratch(SIZES, sizeof *sizes);
    struct slot **batches = worker_scratch(values[BATCHES], sizeof(void *));
    struct slot *slots = worker_scratch(values[BATCHES] * length, sizeof *slots);
    for (size_t index = 0; index < SIZES; index++)
        sizes[index] = (uint32_t)random_magnitude(&random, values[MIN], values[MAX]);
    for (uint64_t index = 0; index < values[BATCHES]; index++)
        batches[index] = slots + index * length;
    worker_ready(worker);
    for (uint64_t done = 0; worker_did(worker, done);) {
        struct slot **batch = &batches[random_below(&random, values[BATCHES])];
        uint64_t shelf = random_below(&random, (uint64_t)SHELVES_EACH * worker->trial->threads);
        if (random_below(&random, 100) < values[SHARED])
            *batch = sl_exchange(&shelves[shelf].batch, *batch, acq_rel);
        slots = *batch;
        done = length;
        for (uint64_t index = 0; index < length; index++)
            done += empty_slot(worker, sampled, &slots[index]);
        for (uint64_t index = 0, first = random_below(&random, SIZES); index < length; index++)
            fill_slot(worker, sampled, &slots[index], sizes[(first + index) % SIZES]);
    }
}

WORKLOAD_LOOPS(loop)

const struct workload workload_batches = {
    .name = "batches",
    .summary = "sizes of up to 16 KiB in batches, of which other threads free a share",
    .parameters =
        {
            [MIN] = {"min", 16, 8, MIB, "the smallest size in bytes"},
            [MAX] = {"max", 16 * KIB, 8, MIB, "the largest"},
            [BATCH] = {"batch", 1024, 1, 65536, "blocks in a batch"},
            [BATCHES] = {"batches", 8, 1, 65536, "batches that a thread holds"},
            [SHARED] = {"shared", 25, 0, 100, "percent of the batches that pass by a shelf"},
        },
    .prepare = prepare,
    .timed = loop_timed,
    .sampled = loop_sampled,
};
