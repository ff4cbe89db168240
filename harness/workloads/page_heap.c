/*
 * All threads share one page heap, with no memory behind it. It is cut into runs of mixed lengths,
 * of which every second one stays in use. Each thread then replaces random runs of its own.
 */
#include "harness/workloads/parts.h"

enum { HOLES, LONGEST, RUNS };

SL_INLINE struct sl_run take(struct worker *worker, bool sampled, uint64_t pages)
{
    const struct part *part = worker->trial->shared;
    struct sl_grant grant;
    bool found = false;
    OPERATE(worker, sampled,
            found =
                part->config.page_heap.alloc(part->instance, &worker->thread, pages, 1, &grant));
    if (!found)
        worker_fail("the page heap found no run of %lu pages", (unsigned long)pages);
    return grant.run;
}

static void prepare(struct trial *trial)
{
    const uint64_t *values = trial->values;
    struct worker *worker = trial->workers;
    struct part *part = part_begin(trial, SL_PART_PAGE_HEAP);
    const struct sl_page_heap_ops *ops = &part->config.page_heap;
    uint64_t *lengths = worker_scratch(2 * values[HOLES], sizeof *lengths);
    /* Enough that a run is always found. With buddies, each may spoil two blocks of twice its
     * length. */
    uint64_t pages =
        (ops->merging == SL_MERGE_ALL ? 4 : 8) * values[LONGEST] * values[RUNS] * trial->threads;
    for (uint64_t index = 0; index < 2 * values[HOLES]; index++)
        pages += lengths[index] = random_magnitude(&worker->random, 1, values[LONGEST]);
    part->instance = pages <= GIB ? ops->create(&part->env, &worker->thread) : NULL;
    if (!part->instance || !ops->grow(part->instance, &worker->thread, (struct sl_run){0, pages}))
        worker_fail("no memory for a page heap of %lu pages", (unsigned long)pages);

    /* Take it all, then free the holes: nothing is searched while the heap is set up. */
    if (!ops->claim(part->instance, &worker->thread, (struct sl_run){0, pages},
                    &(struct sl_grant){0}))
        worker_fail("the page heap refused a claim of all its %lu pages", (unsigned long)pages);
    uint64_t page = 0;
    for (uint64_t index = 0; index < 2 * values[HOLES]; page += lengths[index++]) {
        if (index % 2 == 0)
            ops->free(part->instance, &worker->thread, (struct sl_run){page, lengths[index]},
                      false);
    }
    ops->free(part->instance, &worker->thread, (struct sl_run){page, pages - page}, false);
}

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    const struct part *part = worker->trial->shared;
    struct sl_run *runs = worker_scratch(values[RUNS], sizeof *runs);
    for (uint64_t index = 0; index < values[RUNS]; index++)
        runs[index] = take(worker, false, random_magnitude(&worker->random, 1, values[LONGEST]));
    worker_ready(worker);
    do {
        struct sl_run *run = &runs[random_below(&worker->random, values[RUNS])];
        OPERATE(worker, sampled,
                part->config.page_heap.free(part->instance, &worker->thread, *run, false));
        *run = take(worker, sampled, random_magnitude(&worker->random, 1, values[LONGEST]));
        sl_count(&worker->page_heap_calls, 2);
    } while (worker_did(worker, 2));
}

WORKLOAD_LOOPS(loop)

const struct workload workload_page_heap = {
    .name = "page-heap",
    .summary = "mixed run lengths on a fragmented page heap, and nothing else: its search",
    .parameters =
        {
            [HOLES] = {"holes", 10000, 0, 4 * MIB, "free runs at the start"},
            [LONGEST] = {"longest", 256, 1, 65536, "pages in the longest run"},
            [RUNS] = {"runs", 256, 1, MIB, "runs that a thread holds"},
        },
    .kind = WORKLOAD_VARIANTS,
    .prepare = prepare,
    .timed = loop_timed,
    .sampled = loop_sampled,
};
