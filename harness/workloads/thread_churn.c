/* One short thread after another. Each leaves a tenth of its objects for the next to free. */
#include <spanlab/workload.h>

enum { MIN, MAX, OBJECTS };

SL_INLINE void live_briefly(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    struct slot *slots = worker->state;
    uint64_t done = values[OBJECTS];
    for (uint64_t index = 0; index < values[OBJECTS]; index++) {
        done += empty_slot(worker, sampled, &slots[index]);
        fill_slot(worker, sampled, &slots[index],
                  random_magnitude(&worker->random, values[MIN], values[MAX]));
    }
    for (uint64_t index = 0; index < values[OBJECTS]; index++)
        done += index % 10 != 0 ? empty_slot(worker, sampled, &slots[index]) : 0;
    worker_did(worker, done);
}

WORKLOAD_LOOPS(live_briefly)

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    worker->state = worker_scratch(worker->trial->values[OBJECTS], sizeof(struct slot));
    worker_ready(worker);
    while (worker_did(worker, 0))
        worker_in_new_thread(worker, sampled ? live_briefly_sampled : live_briefly_timed);
}

WORKLOAD_LOOPS(loop)

const struct workload workload_thread_churn = {
    .name = "thread-churn",
    .summary = "threads that start, allocate a little and end: the cost of a thread cache",
    .parameters =
        {
            [MIN] = {"min", 16, 8, MIB, "the smallest size in bytes"},
            [MAX] = {"max", 2 * KIB, 8, MIB, "the largest"},
            [OBJECTS] = {"objects", 500, 1, MIB, "objects that a thread allocates"},
        },
    .timed = loop_timed,
    .sampled = loop_sampled,
};
