/* The threads of `check` and `stress`. */
#ifndef HARNESS_VERIFY_THREADS_H
#define HARNESS_VERIFY_THREADS_H

#include "harness/common/basics.h"

#include <spanlab/sync.h>

#include <pthread.h>

struct team {
    uint32_t threads;
    uint64_t seed;
    double seconds;
    /*
     * On a few cores, a thread is hardly ever overtaken in the middle of a call. With this, a
     * timer's signal puts each to sleep at random instructions, which makes that common.
     */
    bool stalls;
};

/* What each thread has for itself. */
struct tester {
    uint32_t index;
    uint64_t random;
    uint64_t deadline_ns;
    pthread_barrier_t *barrier; /* for all the threads */
    struct sl_thread thread;
};

static inline bool has_time(const struct tester *tester)
{
    return now_ns() < tester->deadline_ns;
}

/* Runs them all at once, and waits for them. It exits if one cannot be started. */
void run_threads(struct team team, void (*body)(struct tester *tester));

#endif
