/*
 * Thread 2n allocates and thread 2n + 1 frees. Batches pass through a ring, so the two share a
 * write once for each batch. A last thread with no partner plays both parts.
 */
#include <spanlab/bits.h>
#include <spanlab/workload.h>

enum { MIN, MAX, BATCH, DEPTH };

struct ring {
    /* Batches made and batches freed. Each store releases the slots to the other side. */
    _Alignas(2 * SL_CACHE_LINE) _Atomic uint64_t produced;
    _Alignas(2 * SL_CACHE_LINE) _Atomic uint64_t consumed;
    _Alignas(2 * SL_CACHE_LINE) struct slot *slots; /* constant */
};

static void prepare(struct trial *trial)
{
    struct ring *rings = worker_scratch((trial->threads + 1) / 2, sizeof *rings);
    for (uint32_t pair = 0; 2 * pair < trial->threads; pair++)
        rings[pair].slots =
            worker_scratch(trial->values[BATCH] * trial->values[DEPTH], sizeof(struct slot));
    trial->shared = rings;
}

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    struct ring *ring = (struct ring *)worker->trial->shared + worker->index / 2;
    bool produces = worker->index % 2 == 0;
    bool consumes = !produces || worker->index + 1 == worker->trial->threads;
    uint64_t depth = sl_max(values[DEPTH], 1);
    uint64_t produced = 0;
    uint64_t consumed = 0;
    uint64_t done = 0;
    worker_ready(worker);
    for (uint32_t turns = 0; worker_did(worker, done);) {
        done = values[BATCH];
        /* Acquire, both: pairs with the release by the other side. */
        if (!consumes && produced == consumed + depth)
            consumed = sl_load(&ring->consumed, acquire);
        if (!produces && produced == consumed)
            produced = sl_load(&ring->produced, acquire);

        if (produces && produced < consumed + depth) {
            struct slot *slots = ring->slots + produced % depth * done;
            for (uint64_t index = 0; index < done; index++)
                fill_slot(worker, sampled, &slots[index],
                          random_between(&worker->random, values[MIN], values[MAX]));
            sl_store(&ring->produced, ++produced, release);
        } else if (consumes && consumed < produced) {
            struct slot *slots = ring->slots + consumed % depth * done;
            for (struct slot *slot = slots; slot < slots + done; slot++)
                put_block(worker, sampled, slot->block, slot->bytes, (uintptr_t)slot);
            sl_store(&ring->consumed, ++consumed, release);
        } else {
            done = 0;
            worker_wait(&turns);
        }
        turns = done ? 0 : turns;
    }
}

WORKLOAD_LOOPS(loop)

const struct workload workload_producer_consumer = {
    .name = "producer-consumer",
    .summary = "one thread allocates and another frees: frees from other threads",
    .parameters =
        {
            [MIN] = {"min", 16, 8, MIB, "the smallest size in bytes"},
            [MAX] = {"max", 256, 8, MIB, "the largest"},
            [BATCH] = {"batch", 256, 1, 65536, "objects handed over at a time"},
            [DEPTH] = {"depth", 32, 1, 4096, "batches on their way"},
        },
    .is_pipeline = true,
    .prepare = prepare,
    .timed = loop_timed,
    .sampled = loop_sampled,
};
