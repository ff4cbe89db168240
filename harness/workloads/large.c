/* Replaces random blocks of a small set, and writes to every page of each new one. */
#include <spanlab/workload.h>

enum { MIN, MAX, BLOCKS };
/*
 * The heap needs some thousand replacements to reach its size, and their page faults can take
 * longer than the whole warm-up. A simulation cannot afford so many, nor can an allocator that
 * faults every time.
 */
enum { FIRST_ROUNDS = 3, FIRST_REPLACEMENTS = SL_VIRTUAL ? 0 : 4000, MOST_FIRST_SECONDS = 4 };

SL_INLINE void replace(struct worker *worker, bool sampled, struct slot *slot)
{
    const uint64_t *values = worker->trial->values;
    empty_slot(worker, sampled, slot);
    fill_slot(worker, sampled, slot, random_magnitude(&worker->random, values[MIN], values[MAX]));
    touch_pages(slot->block, 0, slot->bytes);
}

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    struct slot *slots = worker_scratch(values[BLOCKS], sizeof *slots);
    for (uint64_t index = 0; index < FIRST_ROUNDS * values[BLOCKS]; index++)
        replace(worker, sampled, &slots[index % values[BLOCKS]]);
    for (uint64_t left = FIRST_REPLACEMENTS,
                  end_ns = left ? worker_now_ns() + MOST_FIRST_SECONDS * (uint64_t)1000000000 : 0;
         left > 0 && worker_now_ns() < end_ns; left--)
        replace(worker, sampled, &slots[random_below(&worker->random, values[BLOCKS])]);
    worker_ready(worker);
    do
        replace(worker, sampled, &slots[random_below(&worker->random, values[BLOCKS])]);
    while (worker_did(worker, 2));
}

WORKLOAD_LOOPS(loop)

const struct workload workload_large = {
    .name = "large",
    .summary = "blocks of 32 KiB to 32 MiB, all touched: system calls and page faults",
    .parameters =
        {
            [MIN] = {"min", 32 * KIB, 8, GIB, "the smallest size in bytes"},
            [MAX] = {"max", 32 * MIB, 8, GIB, "the largest"},
            [BLOCKS] = {"blocks", 16, 1, MIB, "live blocks in each thread"},
        },
    .timed = loop_timed,
    .sampled = loop_sampled,
};
