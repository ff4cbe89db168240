/*
 * After cache-thrash and cache-scratch in Berger et al., "Hoard" (ASPLOS 2000). Each thread
 * allocates a small object, writes it many times and frees it. That is slow if two threads' objects
 * share a cache line. In cache-scratch, each thread first frees one of a row of objects that the
 * main thread allocated, which an allocator may then hand back to it.
 */
#include <spanlab/workload.h>

enum { SIZE, WRITES };

static void deal_neighbours(struct trial *trial)
{
    for (struct worker *worker = trial->workers; worker < trial->workers + trial->threads; worker++)
        worker->state = get_block(worker, trial->sampling, trial->values[SIZE], worker->index);
}

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    uint64_t bytes = worker->trial->values[SIZE];
    uint64_t writes = worker->trial->values[WRITES];
    if (worker->state)
        put_block(worker, sampled, worker->state, bytes, worker->index);
    worker_ready(worker);
    do {
        volatile uint64_t *block = get_block(worker, sampled, bytes, 0);
        for (uint64_t write = 0; write < writes; write++)
            *block += 1;
        *block -= writes;
        put_block(worker, sampled, (void *)block, bytes, 0);
    } while (worker_did(worker, 2));
}

WORKLOAD_LOOPS(loop)

#define FALSE_SHARING                                                                              \
    .parameters = {[SIZE] = {"size", 8, 8, MIB, "bytes in an object"},                             \
                   [WRITES] = {"writes", 1000, 1, MIB, "writes to each"}},                         \
    .timed = loop_timed, .sampled = loop_sampled

const struct workload workload_cache_thrash = {
    .name = "cache-thrash",
    .summary = "threads write small objects of their own: active false sharing",
    FALSE_SHARING,
};

const struct workload workload_cache_scratch = {
    .name = "cache-scratch",
    .summary = "threads free neighbouring objects, then write their own: passive false sharing",
    .prepare = deal_neighbours,
    FALSE_SHARING,
};
