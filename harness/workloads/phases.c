/*
 * Each phase allocates `bytes` in one band of sizes, and then frees all but a random few. Those
 * survive for three phases, and pin their spans while the sizes move on.
 */
#include <spanlab/workload.h>

enum { BYTES, SURVIVORS };
enum { SMALLEST = 32, GENERATIONS = 3 };

static const uint32_t bands[] = {SMALLEST, 2048, 128, 8192, 64, 512, 20000};

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    uint64_t most = values[BYTES] / SMALLEST + 1;
    struct slot *all = worker_scratch(GENERATIONS * most, sizeof *all);
    uint64_t counts[GENERATIONS] = {0};
    worker_ready(worker);
    for (uint64_t phase = 0; worker_did(worker, 0); phase++) {
        struct slot *slots = all + phase % GENERATIONS * most;
        uint64_t *count = &counts[phase % GENERATIONS];
        uint64_t band = bands[phase % SL_COUNT_OF(bands)];
        for (uint64_t index = 0; index < *count; index++)
            worker_did(worker, empty_slot(worker, sampled, &slots[index]));
        *count = 0;
        for (uint64_t bytes = 0; bytes < values[BYTES] && worker_did(worker, 1); ++*count) {
            struct slot *slot = &slots[*count];
            fill_slot(worker, sampled, slot, random_between(&worker->random, band, 2 * band));
            touch_pages(slot->block, 0, slot->bytes);
            bytes += slot->bytes;
        }
        for (uint64_t index = 0; index < *count; index++) {
            if (random_below(&worker->random, 1000) >= values[SURVIVORS])
                worker_did(worker, empty_slot(worker, sampled, &slots[index]));
        }
    }
}

WORKLOAD_LOOPS(loop)

const struct workload workload_phases = {
    .name = "phases",
    .summary = "sizes that shift from phase to phase, with survivors: fragmentation",
    .parameters =
        {
            [BYTES] = {"bytes", 16 * MIB, KIB, 4 * GIB, "what a thread allocates in a phase"},
            [SURVIVORS] = {"survivors", 5, 0, 1000,
                           "objects in a thousand that outlive their phase"},
        },
    .timed = loop_timed,
    .sampled = loop_sampled,
};
