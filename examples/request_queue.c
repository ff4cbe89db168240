/*
 * A workload for `-w plugin:request_queue.c`: each thread serves requests, and keeps the last few
 * answers in a queue. Each request makes a few short-lived blocks and one answer.
 */
#include <spanlab/workload.h>

enum { DEPTH, TEMPORARIES };
enum { MOST_TEMPORARIES = 64 };

SL_INLINE void loop(struct worker *worker, bool sampled)
{
    const uint64_t *values = worker->trial->values;
    struct slot *answers = worker_scratch(values[DEPTH], sizeof *answers);
    struct slot *temporaries = worker_scratch(MOST_TEMPORARIES, sizeof *temporaries);
    worker_ready(worker);
    for (uint64_t request = 0, done = 0; worker_did(worker, done); request++) {
        for (uint64_t index = 0; index < values[TEMPORARIES]; index++)
            fill_slot(worker, sampled, &temporaries[index],
                      random_magnitude(&worker->random, 16, 512));
        struct slot *answer = &answers[request % values[DEPTH]];
        done = 2 * values[TEMPORARIES] + 1 + empty_slot(worker, sampled, answer);
        fill_slot(worker, sampled, answer, random_magnitude(&worker->random, 64, 4 * KIB));
        for (uint64_t index = 0; index < values[TEMPORARIES]; index++)
            empty_slot(worker, sampled, &temporaries[index]);
    }
}

WORKLOAD_LOOPS(loop)

SL_WORKLOAD(.summary = "requests with short-lived blocks, and a queue of answers",
            .parameters = {[DEPTH] = {"depth", 1000, 1, MIB, "answers that a thread keeps"},
                           [TEMPORARIES] = {"temporaries", 8, 0, MOST_TEMPORARIES,
                                            "blocks that a request makes and frees"}},
            .timed = loop_timed, .sampled = loop_sampled);
