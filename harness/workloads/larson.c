/*
 * After Larson and Krishnan, "Memory allocation for long-running server applications" (ISMM 1998).
 * A thread replaces random blocks of a set, and after some rounds leaves the set to a new thread.
 * The main thread allocates the first sets.
 */
#include <spanlab/workload.h>

enum { MIN, MAX, BLOCKS, ROUNDS };
enum { STRIDE = 256 };

static void prepare(struct trial *trial)
{
    const uint64_t *values = trial->values;
    for (struct worker *worker = trial->workers; worker < trial->workers + trial->threads; worker++)
        worker->state = worker_scratch(values[BLOCKS], sizeof(struct slot));
    /* Dealt out in turn, so that the sets begin mixed in memory. */
    for (uint64_t index = 0; index < values[BLOCKS] * trial->threads; index++) {
        struct worker *worker = &trial->workers[index % trial->threads];
        fill_slot(worker, trial->sampling, (struct slot *)worker->state + index / trial->threads,
                  random_between(&worker->random, values[MIN], values[MAX]));
    }
}

SL_INLINE void serve(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    struct slot *slots = worker->state;
    uint64_t random = worker->random;
    for (uint64_t done = 0; done < values[BLOCKS] * values[ROUNDS]; done += STRIDE) {
        for (uint32_t step = 0; step < STRIDE; step++) {
            struct slot *slot = &slots[random_below(&random, values[BLOCKS])];
            empty_slot(worker, sampled, slot);
            fill_slot(worker, sampled, slot, random_between(&random, values[MIN], values[MAX]));
        }
        if (!worker_did(worker, 2 * (uint64_t)STRIDE))
            break;
    }
    worker->random = random;
}

WORKLOAD_LOOPS(serve)

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    worker_ready(worker);
    while (worker_did(worker, 0))
        worker_in_new_thread(worker, sampled ? serve_sampled : serve_timed);
}

WORKLOAD_LOOPS(loop)

const struct workload workload_larson = {
    .name = "larson",
    .summary = "a server whose threads inherit each other's blocks: random frees, and handover",
    .parameters =
        {
            [MIN] = {"min", 8, 8, MIB, "the smallest size in bytes"},
            [MAX] = {"max", 1000, 8, MIB, "the largest"},
            [BLOCKS] = {"blocks", 5000, 1, 64 * MIB, "blocks in a set"},
            [ROUNDS] = {"rounds", 50, 1, MIB, "replacements of each block before the handover"},
        },
    .prepare = prepare,
    .timed = loop_timed,
    .sampled = loop_sampled,
};
