/* Many threads that each allocate a little, keep a few objects, and wait for the next to end. */
#include <spanlab/workload.h>

enum { MIN, MAX, OBJECTS, THREADS };

struct chain {
    struct slot *slots; /* those of the newest thread, and after them those of threads to come */
    uint64_t threads_left;
    void (*link)(struct worker *);
};

SL_INLINE void live_idly(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    struct chain *chain = worker->state;
    struct slot *slots = chain->slots;
    uint64_t done = values[OBJECTS];
    for (uint64_t index = 0; index < values[OBJECTS]; index++)
        fill_slot(worker, sampled, &slots[index],
                  random_magnitude(&worker->random, values[MIN], values[MAX]));
    for (uint64_t index = 0; index < values[OBJECTS]; index++)
        done += index % 10 != 0 ? empty_slot(worker, sampled, &slots[index]) : 0;
    chain->slots += values[OBJECTS];
    if (worker_did(worker, done) && --chain->threads_left > 0)
        worker_in_new_thread(worker, chain->link);
    done = 0;
    for (uint64_t index = 0; index < values[OBJECTS]; index++)
        done += empty_slot(worker, sampled, &slots[index]);
    worker_did(worker, done);
}

WORKLOAD_LOOPS(live_idly)

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    struct slot *slots = worker_scratch(values[THREADS] * values[OBJECTS], sizeof *slots);
    struct chain *chain = worker->state = worker_scratch(1, sizeof *chain);
    worker_ready(worker);
    while (worker_did(worker, 0)) {
        *chain =
            (struct chain){slots, values[THREADS], sampled ? live_idly_sampled : live_idly_timed};
        worker_in_new_thread(worker, chain->link);
    }
}

WORKLOAD_LOOPS(loop)

const struct workload workload_idle_threads = {
    .name = "idle-threads",
    .summary = "many threads that allocate a little and then wait: the memory of their caches",
    .parameters =
        {
            [MIN] = {"min", 16, 8, MIB, "the smallest size in bytes"},
            [MAX] = {"max", 2 * KIB, 8, MIB, "the largest"},
            [OBJECTS] = {"objects", 50, 1, 65536, "objects that a thread allocates"},
            [THREADS] = {"waiting", 200, 1, 500, "threads that wait, for each of the run's"},
        },
    .is_extra = true,
    .timed = loop_timed,
    .sampled = loop_sampled,
};
